"""What is measured: functions, commands and envs."""
