"""PostgreSQL, Valkey and Celery workers as child processes, for one machine with no set-up."""
