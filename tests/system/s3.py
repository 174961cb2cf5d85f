"""A moto S3 server in a thread, which logs its requests and can answer them as a faulty store would."""

import io
import logging
import os
import re
import threading
import uuid
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count

import boto3
import fsspec
from botocore.config import Config
from moto.server import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import make_server
from werkzeug.wrappers import Response

from storage.io import s3, urls

SECRET = "dummy-secret-key-0123456789"


@dataclass
class Request:
    """`kind` is GET, HEAD, PUT, POST, COPY, LIST or DELETE; a DELETE has many `keys`, and the others one."""

    kind: str
    keys: list[str]
    environ: dict

    @property
    def key(self):
        return self.keys[0]

    @classmethod
    def of(cls, environ):
        kind, key = environ["REQUEST_METHOD"], environ["PATH_INFO"][1:].partition("/")[2]
        if environ["QUERY_STRING"].startswith("delete"):
            body = environ["wsgi.input"].read(int(environ["CONTENT_LENGTH"]))
            environ["wsgi.input"] = io.BytesIO(body)
            return cls("DELETE", re.findall("<Key>(.*?)</Key>", body.decode()), environ)
        if "list-type" in environ["QUERY_STRING"]:
            kind = "LIST"
        return cls("COPY" if "HTTP_X_AMZ_COPY_SOURCE" in environ else kind, [key], environ)


def xml(text, status=200):
    return Response(text, status, content_type="application/xml")


def error(status, code):
    return xml(f"<Error><Code>{code}</Code><Message>Injected.</Message></Error>", status)


class Bucket:
    """`intercept(request)` may give an answer in moto's stead. With `fail_every`, that share is throttled."""

    def __init__(self, host="127.0.0.1"):
        self.name, self.fail_every, self.failures = f"bucket-{uuid.uuid4().hex[:8]}", 0, 0
        self.requests, self.intercept = [], lambda _: None
        self._moto, self._numbers = DomainDispatcherApplication(create_backend_app), count(1)
        self.server = make_server(host, 0, self._answer, threaded=True)
        self.endpoint = f"http://{host}:{self.server.port}"
        keys = {"aws_access_key_id": "dummy", "aws_secret_access_key": SECRET}
        direct = Config(user_agent="the-test", proxies={})
        self.client = boto3.client("s3", "us-east-1", endpoint_url=self.endpoint, config=direct, **keys)

    @property
    def environment(self):
        return {
            "AWS_ENDPOINT_URL": self.endpoint,
            "AWS_ACCESS_KEY_ID": "dummy",
            "AWS_SECRET_ACCESS_KEY": SECRET,
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
        }

    def _answer(self, environ, respond):
        if environ.get("HTTP_USER_AGENT", "").startswith("the-test"):
            return self._moto(environ, respond)
        self.requests.append(request := Request.of(environ))
        if throttled := self.fail_every and next(self._numbers) % self.fail_every == 0:
            self.failures += 1
        if answer := error(503, "SlowDown") if throttled else self.intercept(request):
            environ["wsgi.input"].read(int(environ.get("CONTENT_LENGTH") or 0))
        return (answer or self._moto)(environ, respond)

    def url(self, key):
        return f"s3://{self.name}/{key}"

    def keys(self, prefix):
        pages = self.client.get_paginator("list_objects_v2").paginate(Bucket=self.name, Prefix=prefix)
        return [item["Key"] for page in pages for item in page.get("Contents", [])]

    def files(self, prefix):
        get = self.client.get_object
        return {key[len(prefix) :]: get(Bucket=self.name, Key=key)["Body"].read() for key in self.keys(prefix)}

    def put(self, key, data):
        self.client.put_object(Bucket=self.name, Key=key, Body=data)


@contextmanager
def served_bucket(host="127.0.0.1"):
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    bucket = Bucket(host)
    threading.Thread(target=bucket.server.serve_forever, args=[0.05], daemon=True).start()
    try:
        bucket.client.create_bucket(Bucket=bucket.name)
        yield bucket
    finally:
        bucket.server.shutdown()
        bucket.server.server_close()


def _reconnect():
    s3._connection.cache_clear()
    fsspec.get_filesystem_class("s3").clear_instance_cache()


@contextmanager
def connected_bucket(monkeypatch):
    """A bucket on a local server, at which this process's S3 client is pointed."""
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(urls, "RETRY_PAUSES", (0, 0, 0))
    with served_bucket() as bucket:
        for name, value in bucket.environment.items():
            monkeypatch.setenv(name, value)
        _reconnect()
        yield bucket
        _reconnect()
