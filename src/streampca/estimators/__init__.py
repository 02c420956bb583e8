"""The estimators, one method a file. Import them from `streampca`."""
