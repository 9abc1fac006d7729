"""What is kept in one place for every detector: hysteresis, incidents and what has changed."""
