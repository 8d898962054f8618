"""The back end that runs any model, one replication at a time."""
