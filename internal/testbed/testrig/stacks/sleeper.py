"""Sleeps for ?wait= ms, then for ?hold= ms in one of SLOTS. With COLLECT it stops for a full garbage collection now and then."""
import gc, os, random, threading, time, urllib.parse

slots = threading.Semaphore(int(os.environ.get("SLOTS", 1000)))


def collect():
    heap = [[i] for i in range(1_500_000)]
    while heap:
        time.sleep(random.uniform(2, 8))
        gc.collect()


if os.environ.get("COLLECT"):
    threading.Thread(target=collect, daemon=True).start()


def app(environ, start_response):
    query = dict(urllib.parse.parse_qsl(environ["QUERY_STRING"]))
    environ["wsgi.input"].read()
    time.sleep(float(query.get("wait", 0)) / 1000)
    if "hold" in query:
        with slots:
            time.sleep(float(query["hold"]) / 1000)
    start_response("200 OK", [("Content-Length", "2")])
    return [b"ok"]
