"""Against a real SMTP server on this machine, with a certificate authority of its own."""

import email
import email.policy
import gzip
import socket
import sqlite3
import ssl
from contextlib import closing
from pathlib import Path

import pytest
import trustme
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from demogdb.errors import DemogdbError
from demogdb.scheduling.mail import MailServer
from demogdb.scheduling.manage import list_schedules

pytestmark = pytest.mark.filterwarnings("ignore:Session.login_data", "ignore:Requiring AUTH")
ANN, BEN = "ann@example.org", "ben@example.org"


class Mailbox:
    def __init__(self):
        self.received, self.logins, self.full, self.most = [], [], set(), None

    def authenticate(self, _server, _session, _envelope, _mechanism, data):
        self.logins.append(data.login)
        return AuthResult(success=data.password == b"hunter2", handled=False)

    async def handle_MAIL(self, _server, _session, envelope, address, _options):
        if address.startswith("stranger"):
            return "553 Sender not allowed"
        envelope.mail_from = address
        return "250 OK"

    async def handle_RCPT(self, _server, _session, envelope, address, _options):
        if address in self.full:
            return "452 Mailbox full"
        if self.most is not None and len(envelope.rcpt_tos) >= self.most:
            return "552 Too many recipients"
        if address.startswith("gone"):
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, _server, _session, envelope):
        message = email.message_from_bytes(envelope.content, policy=email.policy.default)
        self.received.append((envelope.rcpt_tos, message))
        return "250 OK"


@pytest.fixture
def serve(tmp_path, monkeypatch):
    """serve(tls) starts a server, points the environment at it, and returns its Mailbox."""
    started = []

    def start(tls="starttls", name="127.0.0.1"):
        authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        authority.issue_cert(name).configure_cert(context)
        authority.cert_pem.write_to_path(tmp_path / "ca.pem")
        with socket.socket() as free:
            free.bind(("127.0.0.1", 0))
            port = free.getsockname()[1]
        security = {"starttls": {"tls_context": context}, "implicit": {"ssl_context": context}, None: {}}[tls]
        mailbox = Mailbox()
        login = {"authenticator": mailbox.authenticate, "auth_required": True, "auth_require_tls": False}
        started.append(Controller(mailbox, "127.0.0.1", port, server_hostname="test", **login, **security))
        started[-1].start()
        settings = {"HOST": "127.0.0.1", "PORT": port, "TLS": tls or "", "CA_FILE": tmp_path / "ca.pem"}
        for key, value in (settings | {"USER": "rates@example.org", "PASSWORD": "hunter2"}).items():
            monkeypatch.setenv(f"DEMOGDB_SMTP_{key}", str(value))
        return mailbox

    yield start
    for controller in started:
        controller.stop()


@pytest.mark.parametrize("tls", ["starttls", "implicit"])
def test_the_report_is_mailed_once_and_the_password_kept_nowhere(study, serve, tmp_path, tls):
    mailbox = serve(tls)
    study.add("Île", mail=[ANN, BEN], alerts=["mean_age>3", "lambda<1"])
    [attempt] = study.run("2027-01-15").attempts
    study.run("2027-01-16")
    [(recipients, message)] = mailbox.received
    assert recipients == [ANN, BEN]
    assert message["Subject"] == "[demogdb] Île, 2027-01-15: 1 ALERT, 1 alert not checked, first report"
    assert "3.09" in message.get_body().get_content()
    assert next(message.iter_attachments()).get_payload(decode=True) == Path(attempt.report).read_bytes()
    assert not any(b"hunter2" in file.read_bytes() for file in tmp_path.rglob("*") if file.is_file())


@pytest.mark.parametrize(
    ("server", "unset", "said"),
    [
        ({"tls": None}, None, "STARTTLS"),
        ({"name": "mail.example.org"}, None, "cannot be trusted"),
        ({}, "CA_FILE", "cannot be trusted"),
        ({"tls": "implicit"}, "CA_FILE", "cannot be trusted"),
        ({}, "HOST", "Set DEMOGDB_SMTP_HOST"),
    ],
)
def test_nothing_is_said_to_a_server_that_is_not_verified(bare, serve, monkeypatch, server, unset, said):
    mailbox = serve(**server)
    if unset:
        monkeypatch.delenv(f"DEMOGDB_SMTP_{unset}")
    bare.add(mail=ANN)
    [attempt] = bare.run().attempts
    assert (attempt.status, mailbox.logins, mailbox.received) == ("failed", [], [])
    assert said in attempt.problems[0]
    assert Path(attempt.report).exists()


def test_unsent_mail_is_sent_later_without_a_second_report(any_bare, serve, monkeypatch):
    mailbox = serve()
    any_bare.add(mail=ANN)
    with monkeypatch.context() as patch:
        patch.setenv("DEMOGDB_SMTP_PASSWORD", "wrong")
        assert "refused the login" in any_bare.run("2027-01-15").attempts[0].problems[0]
        any_bare.run("2027-02-15")
    assert list_schedules(any_bare.store)["unsent_mail"].item() == 2
    assert any_bare.run("2027-02-16").ok
    assert not any_bare.run("2027-02-17").attempts
    assert [message["Subject"].split()[2] for _, message in mailbox.received] == [
        "2027-01-15:",
        "2027-02-15:",
    ]
    assert any_bare.folders() == ["2027-01-15", "2027-02-15"]


def test_only_a_refused_recipient_is_tried_again(bare, serve):
    mailbox = serve()
    mailbox.full.add(BEN)
    bare.add(mail=[ANN, BEN])
    for _ in range(2):
        assert f"{BEN} (452 Mailbox full)" in bare.run("2027-01-15").attempts[0].problems[0]
    mailbox.full.clear()
    assert bare.run("2027-01-15").ok
    assert [recipients for recipients, _ in mailbox.received] == [[ANN], [BEN]]


def test_a_recipient_who_is_one_too_many_gets_it_next_time(bare, serve):
    mailbox = serve()
    mailbox.most = 1
    bare.add(mail=[ANN, BEN])
    assert "552 Too many" in bare.run("2027-01-15").attempts[0].problems[0]
    assert bare.run("2027-01-15").ok
    assert [recipients for recipients, _ in mailbox.received] == [[ANN], [BEN]]


def test_a_refused_sender_is_named_and_the_mail_waits(bare, serve, monkeypatch):
    mailbox = serve()
    monkeypatch.setenv("DEMOGDB_SMTP_FROM", "stranger@example.org")
    bare.add(mail=[ANN])
    (problem,) = bare.run("2027-01-15").attempts[0].problems
    assert "DEMOGDB_SMTP_FROM" in problem and ANN not in problem
    monkeypatch.delenv("DEMOGDB_SMTP_FROM")
    assert bare.run("2027-01-15").ok
    assert len(mailbox.received) == 1


def test_a_permanent_refusal_is_told_once_and_never_tried_again(bare, serve):
    mailbox = serve()
    bare.add(mail=[ANN, "gone@example.org"])
    assert "for good (550 No such user)" in bare.run("2027-01-15").attempts[0].problems[0]
    assert bare.run("2027-01-16").attempts == []
    assert [recipients for recipients, _ in mailbox.received] == [[ANN]]


def test_a_schedule_that_meets_an_older_database_mails_what_to_run(serve, cli, db_path, tmp_path):
    mailbox, frozen = serve(), Path(__file__).parents[1] / "released" / "format-0002.sqlite.gz"
    db_path.write_bytes(gzip.decompress(frozen.read_bytes()))
    with closing(sqlite3.connect(db_path, isolation_level=None)) as old:
        old.execute(
            "UPDATE schedules SET mail = ?, out = ?, inbox = NULL", [f'["{ANN}"]', str(tmp_path / "out")]
        )
    for _ in range(2):
        assert "demogdb db upgrade" in cli("schedule", "run", "--now", "2030-01-15", status=1).stderr
    [(_, message)] = mailbox.received
    assert "NO REPORT" in message["Subject"]
    assert "demogdb db upgrade" in message.get_content()


def test_recipients_hear_once_a_period_that_there_is_no_report(bare, serve):
    mailbox = serve()
    bare.add(mail=ANN)
    bare.out.rmdir()
    bare.out.write_text("a file where the folder was")
    for time in ("2027-01-15T00:00", "2027-01-15T00:15", "2027-01-20", "2027-02-02"):
        assert not bare.run(time).ok
    bare.out.unlink()
    bare.run("2027-02-03")
    headlines = [message["Subject"].partition(": ")[2] for _, message in mailbox.received]
    assert headlines == ["NO REPORT", "NO REPORT", "no estimates"]


def test_a_name_cannot_add_a_header(bare, serve):
    mailbox = serve()
    bare.add("=?utf-8?q?x=0D=0ABcc:_eve@example.org?=", mail=ANN)
    assert bare.run().ok
    [(recipients, message)] = mailbox.received
    assert (recipients, message["Bcc"]) == ([ANN], None)


@pytest.mark.parametrize(
    ("name", "value"), [("PORT", "smtp"), ("TLS", "none"), ("FROM", f"{ANN}\nBcc: {BEN}")]
)
def test_a_bad_setting_is_named(monkeypatch, name, value):
    for key, text in {"HOST": "127.0.0.1", "FROM": ANN, name: value}.items():
        monkeypatch.setenv(f"DEMOGDB_SMTP_{key}", text)
    with pytest.raises(DemogdbError, match=f"DEMOGDB_SMTP_{name}"):
        MailServer.from_environment()
