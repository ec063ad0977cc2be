"""The Celery app and its tasks: load by id, call the models, store."""
