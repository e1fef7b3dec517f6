"""What developers run; none of it ships in the wheel."""
