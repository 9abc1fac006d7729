"""A linear plant from clean logs."""
