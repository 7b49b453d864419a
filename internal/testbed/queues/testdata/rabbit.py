"""rabbit.py PORT BACKLOG: fill a queue, then keep 10 messages a second coming while four consumers take 100 ms over each."""
import sys, threading, time

import pika

port, backlog = map(int, sys.argv[1:])


def connect():
    channel = pika.BlockingConnection(pika.ConnectionParameters('127.0.0.1', port)).channel()
    channel.queue_declare('mail')
    return channel


def consume():
    channel = connect()
    channel.basic_qos(prefetch_count=2)
    for method, _, _ in channel.consume('mail'):
        time.sleep(0.1)
        channel.basic_ack(method.delivery_tag)


producer = connect()
for _ in range(backlog):
    producer.basic_publish('', 'mail', b'job')
for _ in range(4):
    threading.Thread(target=consume, daemon=True).start()
while True:
    producer.basic_publish('', 'mail', b'job')
    if producer.queue_declare('mail', passive=True).method.message_count == 0:
        print('drained', flush=True)
    time.sleep(0.1)
