"""Reaches S3 with the present credentials, and explains its errors."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

from stopmargin.models.surroundings import Resource, ResourceUnavailable

SCHEME = "s3://"
# The variables that name the files in which the AWS libraries look for keys, with their defaults.
_KEY_FILES = {
    "AWS_SHARED_CREDENTIALS_FILE": "~/.aws/credentials",
    "AWS_CONFIG_FILE": "~/.aws/config",
}
_BAD_KEYS = {
    "ExpiredToken", "InvalidAccessKeyId", "InvalidToken", "SignatureDoesNotMatch",
    "TokenRefreshRequired",
}  # fmt: skip
_DENIED = {"AccessDenied", "AllAccessDisabled", "403"}
_BUSY = {"SlowDown", "ServiceUnavailable", "InternalError", "RequestTimeout", "500", "502", "503"}
_CHECK_KEYS = "Check the AWS variables or the credentials file; a new file is noticed by itself."


def split(url: str) -> tuple[str, str]:
    """Return the bucket of the S3 `url`, and its prefix, which is empty or ends with a slash."""
    bucket, _, prefix = url.removeprefix(SCHEME).partition("/")
    return bucket, prefix.rstrip("/") + "/" * bool(prefix.strip("/"))


def client() -> Any:
    """Return a boto3 client of S3 for the present credentials. Ask anew for each piece of work.

    A new client is made after a fork, and when the credentials file appears or changes. Its
    answers give dates as text.
    """
    variables = sorted(item for item in os.environ.items() if item[0].startswith("AWS_"))
    files = [_content(os.environ.get(name, usual)) for name, usual in _KEY_FILES.items()]
    return _client((os.getpid(), *variables, *files))


def _content(name: str) -> bytes | None:
    try:
        return Path(os.path.expandvars(name)).expanduser().read_bytes()
    except (OSError, RuntimeError):  # RuntimeError: the user has no home folder
        return None


@lru_cache(1)
def _client(circumstances: object) -> Any:
    import boto3
    import botocore.config
    import botocore.session

    session = botocore.session.get_session()
    # Parsing dates would be half of a poll's work.
    session.get_component("response_parser_factory").set_parser_defaults(timestamp_parser=str)
    config = botocore.config.Config(
        connect_timeout=3, read_timeout=20, retries={"mode": "standard", "total_max_attempts": 2}
    )
    return boto3.Session(botocore_session=session).client("s3", config=config)


def error_code(error: BaseException) -> str | None:
    """Return the code with which S3 answered, such as "NoSuchKey", if `error` is such an answer."""
    from botocore.exceptions import ClientError

    return (
        str(error.response.get("Error", {}).get("Code")) if isinstance(error, ClientError) else None
    )


@contextmanager
def connected(resource: Resource, setting: str) -> Iterator[Any]:
    """Yield `client()`, and turn each error of S3 that leaves the block into a message.

    Args:
        resource: What the bucket serves as.
        setting: The variable that names the bucket, for messages.

    Raises:
        ResourceUnavailable: S3 cannot be reached, or refuses. The message holds no secret and no
            object's name.
    """
    from botocore import exceptions
    from urllib3.exceptions import HTTPError

    try:
        try:
            made = client()
        except ValueError:
            raise ResourceUnavailable(
                resource, "S3's endpoint or region is malformed. Check the AWS variables."
            ) from None
        yield made
    except exceptions.ClientError as error:
        code = str(error_code(error))
        if code in _BAD_KEYS:  # a credential process, for one, may have new keys by now
            _client.cache_clear()
        if code.startswith("KMS.") or code == "ThrottlingException":
            raise ResourceUnavailable(
                Resource.KMS,
                f"the key service (KMS) does not serve S3 ({code}). Check the state of the "
                "bucket's encryption key, its policy, and the quota of KMS requests.",
            ) from None
        remedy = _remedy(code, error.operation_name, setting)
        raise ResourceUnavailable(resource, f"S3 answers {code}. {remedy}") from None
    except (exceptions.NoCredentialsError, exceptions.PartialCredentialsError):
        _client.cache_clear()  # a client that found no keys would never look again
        raise ResourceUnavailable(resource, f"there are no keys for S3. {_CHECK_KEYS}") from None
    except (exceptions.BotoCoreError, HTTPError) as error:  # their texts can hold a secret
        raise ResourceUnavailable(
            resource, f"S3 cannot be reached ({type(error).__name__}). Check the AWS variables."
        ) from None


def _remedy(code: str, operation: str, setting: str) -> str:
    if code in _BAD_KEYS:
        return f"The keys are wrong or have expired. {_CHECK_KEYS}"
    if code in _DENIED:
        return f"Allow the keys {operation} on the bucket of {setting}."
    if code in _BUSY:
        return "It is busy or failing, which usually passes."
    if code == "RequestTimeTooSkewed":
        return "Set this host's clock."
    return f"Check {setting} and the AWS variables."
