"""A plant from clean logs. Its linear model gives `estimates`; the learned tests judge it."""
