"""A Flask service. By the variable MODE, a request computes, waits as for a back end, or queries PostgreSQL."""
import os
import random
import threading
import time

from flask import Flask
from prometheus_client import CONTENT_TYPE_LATEST, Histogram, generate_latest

app = Flask(__name__)
duration = Histogram("http_request_duration_seconds", "Time to answer", ["route"])
local = threading.local()


def compute():
    return sum(i * i % 7 for i in range(80000))


def wait():
    time.sleep(random.uniform(0.015, 0.045))


def query():
    import psycopg2
    if not hasattr(local, "db"):
        local.db = psycopg2.connect(os.environ["DATABASE"])
        local.db.autocommit = True
    with local.db.cursor() as cursor:
        cursor.execute("SELECT sum(i::bigint * i % 7) FROM generate_series(1, 60000) i")
        return cursor.fetchone()


@app.route("/work")
def work():
    with duration.labels("/work").time():
        return str({"compute": compute, "wait": wait, "query": query}[os.environ["MODE"]]())


@app.route("/metrics")
def metrics():
    return generate_latest(), {"Content-Type": CONTENT_TYPE_LATEST}
