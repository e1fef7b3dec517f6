"""Where updates and dead letters go."""
