# ratecube's Prefect deployments. docs/operations.md says how to start a server and a worker.
# Set RATECUBE_RUN_FILE and RATECUBE_OUT to absolute paths or URLs, and run: prefect --no-prompt deploy --all
# If RATECUBE_TRADES is set, and optionally RATECUBE_NETTING and RATECUBE_FIXINGS, the evening run also computes that
# book's exposure. To be told of trouble, and have lost runs restarted, then run: ratecube alerts WEBHOOK_URL
name: ratecube

# The worker runs the installed package, so there is no code to pull.
pull: []

deployments:
  - name: end-of-day
    description: Runs every weekday evening, into a folder for that day. It fails if that day's data are still missing at wait_until, or a check fails.
    entrypoint: flows.scenarios.scenarios
    work_pool: {name: ratecube}
    # Each day's output has its own lock. A slot of Prefect's would stay taken for ever after a reboot in mid-run.
    concurrency_limit: null
    schedules:
      - {cron: "30 18 * * 1-5", timezone: America/New_York, slug: evening}
    parameters:
      run_file: "{{ $RATECUBE_RUN_FILE }}"
      out: "{{ $RATECUBE_OUT }}/{as_of}"
      previous: "{{ $RATECUBE_OUT }}/{as_of}"
      market_timezone: America/New_York
      wait_until: "23:00"
      strict: true
      trades: "{{ $RATECUBE_TRADES }}"
      netting: "{{ $RATECUBE_NETTING }}"
      fixings: "{{ $RATECUBE_FIXINGS }}"
      # scheduler: tcp://dask-scheduler:8786

  - name: ad-hoc
    description: Runs on demand, with any setting changed. With overwrite, it redoes only the steps that changed, and any exposure beside the cube.
    entrypoint: flows.scenarios.scenarios
    work_pool: {name: ratecube}
    parameters:
      run_file: "{{ $RATECUBE_RUN_FILE }}"
      out: "{{ $RATECUBE_OUT }}/ad-hoc"

  - name: exposure
    description: Computes a book's exposure and CVA on demand, on any stored cube.
    entrypoint: flows.exposure.exposure
    work_pool: {name: ratecube}
