"""Market conventions: dates, day counts, schedules, rate indices, and the clock that turns dates into years."""
