"""What an operator does to a monitored plant: shelving, unshelving and accepting."""
