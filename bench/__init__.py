"""The benchmark. `scripts/bench` installs what it needs and runs it."""
