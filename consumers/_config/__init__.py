"""What flags, the config file and the environment say."""
