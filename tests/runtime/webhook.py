"""A receiver of Apprise's messages, on loopback."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

SECRET = "s3cret-token"


class Webhook(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.messages, self.is_up, self.longest, self.attempts = [], True, 10**6, 0
        self.banned = None
        self.url = f"json://user:{SECRET}@127.0.0.1:{self.server_port}/{SECRET}"

    def mentioning(self, text):
        return [message for message in self.messages if text in message["message"]]


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        message, is_up = json.loads(self.rfile.read(int(self.headers["Content-Length"]))), self.server.is_up
        is_up = is_up and len(message["message"]) <= self.server.longest
        is_up = is_up and not (self.server.banned and self.server.banned in message["message"])
        self.server.attempts += 1
        self.server.messages += [message] * is_up
        self.send_response(200 if is_up else 500)
        self.end_headers()

    def log_message(self, *arguments):
        pass


@contextmanager
def webhook():
    with Webhook() as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield server
        server.shutdown()
