# ratecube's Prefect deployments. docs/operations.md says how to start a server and a worker.
# Set RATECUBE_RUN_FILE and RATECUBE_OUT to absolute paths or URLs, and run: prefect --no-prompt deploy --all
# If RATECUBE_TRADES is set, and optionally RATECUBE_NETTING, the evening run also computes that book's exposure.
name: ratecube

# The worker runs the installed package, so there is no code to pull.
pull: []

deployments:
  - name: end-of-day
    description: Runs every weekday evening, into a folder for that day. It fails if that day's data are missing, or a check fails.
    entrypoint: flows.scenarios.scenarios
    work_pool: {name: ratecube}
    concurrency_limit: {limit: 1, collision_strategy: ENQUEUE}
    schedules:
      - {cron: "30 18 * * 1-5", timezone: America/New_York, slug: evening}
    parameters:
      run_file: "{{ $RATECUBE_RUN_FILE }}"
      out: "{{ $RATECUBE_OUT }}/{as_of}"
      market_timezone: America/New_York
      strict: true
      trades: "{{ $RATECUBE_TRADES }}"
      netting: "{{ $RATECUBE_NETTING }}"
      # scheduler: tcp://dask-scheduler:8786

  - name: ad-hoc
    description: Runs on demand, with any setting changed. With overwrite, it redoes only the steps that changed.
    entrypoint: flows.scenarios.scenarios
    work_pool: {name: ratecube}
    parameters:
      run_file: "{{ $RATECUBE_RUN_FILE }}"
      out: "{{ $RATECUBE_OUT }}/ad-hoc"
