"""What is kept in one place for every detector: hysteresis, findings, incidents and actions."""
