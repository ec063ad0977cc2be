"""Provides a bucket of a mock S3 on loopback, and makes the product's client meet refusals."""

import uuid
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

from stopmargin.models.store import s3 as product
from support.servers import S3


@pytest.fixture(scope="module")
def s3():
    server = S3("unused")
    yield server
    server.stop()


@pytest.fixture
def bucket(s3, monkeypatch):
    """The server with a new bucket, to which the AWS variables lead. `url` is the bucket's."""
    s3.bucket = f"b{uuid.uuid4().hex}"
    s3.url = f"s3://{s3.bucket}"
    s3.client.create_bucket(Bucket=s3.bucket)
    for name, value in s3.env.items():
        monkeypatch.setenv(name, value)
    return s3


def keep_versions(bucket, status="Enabled"):
    bucket.client.put_bucket_versioning(
        Bucket=bucket.bucket, VersioningConfiguration={"Status": status}
    )


@contextmanager
def refusing(operation, code="AccessDenied", only_with=""):
    """Answer the product's `operation` with the error `code`, if its URL holds `only_with`."""

    def refuse(params, **_):
        if only_with in params["url"]:
            return SimpleNamespace(status_code=400), {"Error": {"Code": code}}
        return None

    events = product.client().meta.events
    events.register(f"before-call.s3.{operation}", refuse)
    try:
        yield
    finally:
        events.unregister(f"before-call.s3.{operation}", refuse)
