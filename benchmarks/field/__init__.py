"""Fitted plants on long public logs, beside two baselines: `python -m benchmarks.field`."""
