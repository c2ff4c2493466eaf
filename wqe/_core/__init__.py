"""What a call asks for: statistics, options and threads, and what all estimators share."""
