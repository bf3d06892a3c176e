"""Real Prometheus and Alertmanager on the project's own files, and the webhooks and mail that they send."""

import email
import email.policy
import json
import shutil
import subprocess
import threading
import urllib.error
import urllib.parse
import urllib.request
from contextlib import ExitStack, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import StreamRequestHandler, ThreadingTCPServer

from tests.support.data import ROOT, need_program
from tests.support.kafka import free_port, wait_for

_loopback = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def promtool(*arguments, stdin=None):
    return _run(need_program("promtool", "apt install prometheus"), arguments, stdin)


def amtool(*arguments):
    return _run(need_program("amtool", "apt install prometheus-alertmanager"), arguments, None)


def _run(program, arguments, stdin):
    result = subprocess.run([program, *map(str, arguments)], input=stdin, capture_output=True, timeout=120)
    assert result.returncode == 0, (result.stdout + result.stderr).decode()
    return result.stdout.decode()


def fetch(url):
    """The body, or None when nothing answers or it is not ready."""
    try:
        with _loopback.open(url, timeout=30) as reply:
            return reply.read()
    except urllib.error.HTTPError as error:
        with error:
            assert error.code == 503, f"{urllib.parse.unquote_plus(url)}\n{error.read()}"
    except OSError:
        pass
    return None


@contextmanager
def serving(server):
    server.daemon_threads = True
    threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
    with server:
        try:
            yield server
        finally:
            server.shutdown()


class _Webhook(BaseHTTPRequestHandler):
    def do_POST(self):
        notification = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.received.append((self.path, notification))
        self.send_response(204)
        self.end_headers()

    def log_message(self, *_):
        pass


class _Mailbox(StreamRequestHandler):
    def handle(self):
        self.wfile.write(b"220 ready\r\n")
        for command in self.rfile:
            if command.startswith(b"DATA"):
                self.wfile.write(b"354 go on\r\n")
                body = b"".join(row.removeprefix(b".") for row in iter(self.rfile.readline, b".\r\n"))
                self.server.received.append(email.message_from_bytes(body, policy=email.policy.default))
            self.wfile.write(b"221 bye\r\n" if command.startswith(b"QUIT") else b"250 ok\r\n")


class Alerting(ExitStack):
    """Only the addresses and the waits differ from infra/. The rules' unit tests have the real waits."""

    def __init__(self, folder, worker_port):
        super().__init__()
        self._prometheus = need_program("prometheus", "apt install prometheus")
        self._alertmanager = need_program("prometheus-alertmanager", "apt install prometheus-alertmanager")
        self._folder, self._worker = folder, f"127.0.0.1:{worker_port}"
        self.address, self._manager_address = f"127.0.0.1:{free_port()}", f"127.0.0.1:{free_port()}"
        self.webhooks, self.mail = [], []

    def start(self):
        self._write_files()
        self._spawn(
            self._alertmanager,
            self._manager_address,
            f"--config.file={self._folder}/alertmanager/alertmanager.yml",
            f"--storage.path={self._folder}/notifications",
            "--cluster.listen-address=",
        )
        self._spawn(
            self._prometheus,
            self.address,
            f"--config.file={self._folder}/prometheus/prometheus.yml",
            f"--storage.tsdb.path={self._folder}/samples",
            f"--web.user-assets={ROOT / 'docs'}",
        )

    def api(self, path, **parameters):
        address = f"http://{self.address}/api/v1/{path}?{urllib.parse.urlencode(parameters)}"
        return json.loads(wait_for(lambda: fetch(address), "Prometheus", context=self.report))["data"]

    def query(self, expression, **others):
        return self.api("query", query=expression, **others)["result"]

    def add_alert(self, *labels):
        url = f"http://{self._manager_address}"
        self.wait_for(lambda: fetch(f"{url}/-/ready"), "Alertmanager")
        amtool("alert", "add", f"--alertmanager.url={url}", *labels)

    def muted(self):
        alerts = json.loads(fetch(f"http://{self._manager_address}/api/v2/alerts") or "[]")
        return {alert["labels"]["alertname"] for alert in alerts if alert["status"]["inhibitedBy"]}

    def notifications(self, path, name, status=None):
        """`name` is an alarm's id, or else an alert's name."""
        return [
            each
            for where, each in list(self.webhooks)
            if where == path and name in each["groupLabels"].values() and status in (None, each["status"])
        ]

    def wait_for(self, look, what):
        return wait_for(look, what, context=self.report)

    def report(self):
        sent = [f"{path} {each['status']} {each['groupLabels']}" for path, each in self.webhooks]
        return "\n".join([*sent, *(log.read_text()[-1500:] for log in self._folder.glob("*.log"))])

    def _write_files(self):
        hooks = self.enter_context(serving(ThreadingHTTPServer(("127.0.0.1", 0), _Webhook)))
        mailbox = self.enter_context(serving(ThreadingTCPServer(("127.0.0.1", 0), _Mailbox)))
        hooks.received, mailbox.received = self.webhooks, self.mail
        changes = {
            "prometheus/prometheus.yml": {
                "worker:8080": self._worker,
                "127.0.0.1:8080": self._worker,
                "127.0.0.1:9090": self.address,
                "alertmanager:9093": self._manager_address,
                ": 5s": ": 1s",
            },
            "prometheus/rules/monitor.yml": {"for: 30s": "for: 2s"},
            "alertmanager/alertmanager.yml": {
                "pager:5001": f"127.0.0.1:{hooks.server_address[1]}",
                "mail:587": f"127.0.0.1:{mailbox.server_address[1]}",
                "smtp_require_tls: true": "smtp_require_tls: false",
                "group_wait: 2s": "group_wait: 500ms",
                "group_interval: 5s": "group_interval: 500ms",
            },
        }
        for tool in ("prometheus", "alertmanager"):
            shutil.copytree(ROOT / "infra" / tool, self._folder / tool)
        for name, replacements in changes.items():
            text = (self._folder / name).read_text()
            for old, new in replacements.items():
                assert old in text, f"{name} no longer has {old}"
                text = text.replace(old, new)
            (self._folder / name).write_text(text)

    def _spawn(self, program, address, *options):
        with (self._folder / f"{address.split(':')[1]}.log").open("w") as log:
            command = [program, f"--web.listen-address={address}", *options]
            process = subprocess.Popen(command, stdout=log, stderr=log)
        self.callback(process.wait)
        self.callback(process.kill)
