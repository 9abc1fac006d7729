"""From log files to chunks on the plant's time grid."""
