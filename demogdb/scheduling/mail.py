"""Mail over SMTP, always with verified TLS. Its settings come from the environment and are never stored."""

import hashlib
import os
import re
import smtplib
import ssl
from contextlib import closing, suppress
from dataclasses import dataclass, field
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import formatdate
from pathlib import Path

from demogdb.errors import DemogdbError, UsageError
from demogdb.scheduling.clock import local
from demogdb.store.schedules import Attempt, Schedule

_ADDRESS = re.compile(r"[\w'+&=%-]+(\.[\w'+&=%-]+)*@[a-z0-9-]+(\.[a-z0-9-]+)*", re.ASCII | re.IGNORECASE)
_PORTS = {"starttls": 587, "implicit": 465}
_ABOUT_LOGIN = (530, 534, 535, 538)
# In reply to a recipient, this means only `not now` (RFC 5321, 4.5.3.1.10).
_TOO_MANY_RECIPIENTS = 552
_TIMEOUT_SECONDS = 60
_LARGEST_ATTACHMENT = 7_000_000


def checked_address(text: str) -> str:
    if not _ADDRESS.fullmatch(text.strip()):
        raise UsageError(f"{text!r} is not a mail address. Give one plain address, such as name@example.org.")
    return text.strip()


@dataclass(frozen=True)
class Refusal:
    code: int
    reply: str
    is_for_now: bool = False

    @property
    def is_permanent(self) -> bool:
        """RFC 5321 says not to repeat the request. Those about logging in are mended by settings."""
        return self.code >= 500 and self.code not in _ABOUT_LOGIN and not self.is_for_now


@dataclass(frozen=True)
class MailServer:
    host: str
    port: int
    tls: str
    sender: str
    user: str
    password: str = field(repr=False)
    ca_file: str | None

    @classmethod
    def from_environment(cls) -> "MailServer":
        names = ("HOST", "PORT", "TLS", "FROM", "USER", "PASSWORD", "CA_FILE")
        host, port, tls, sender, user, password, ca_file = (
            os.environ.get(f"DEMOGDB_SMTP_{n}", "") for n in names
        )
        tls = tls.lower() or ("implicit" if port == "465" else "starttls")
        sender = (sender or user).strip()
        faults = {
            "Set DEMOGDB_SMTP_HOST to the mail server's name.": not host,
            "DEMOGDB_SMTP_PORT must be a port's number.": port
            and not (port.isdecimal() and 0 < int(port) < 2**16),
            "DEMOGDB_SMTP_TLS must be starttls or implicit; mail is never sent in the clear.": tls
            not in _PORTS,
            "Set DEMOGDB_SMTP_FROM to the sender's plain address.": not _ADDRESS.fullmatch(sender),
            "Set both DEMOGDB_SMTP_USER and DEMOGDB_SMTP_PASSWORD, or neither.": bool(user) != bool(password),
            "The mail user and password must be ASCII.": not (user + password).isascii(),
            "DEMOGDB_SMTP_CA_FILE names no file.": ca_file and not Path(ca_file).is_file(),
        }
        if found := [remedy for remedy, is_wrong in faults.items() if is_wrong]:
            raise DemogdbError(" ".join(found))
        return cls(host, int(port or _PORTS[tls]), tls, sender, user, password, ca_file or None)

    def send(self, message: EmailMessage, recipients: list[str]) -> dict[str, Refusal]:
        """Returns the server's reason for each recipient that it refused. The others have been sent it."""
        of_recipients = True
        try:
            with closing(self._connect()) as server:
                refused = self._hand_over(server, message, recipients)
                # The message is accepted. A clumsy goodbye must not have it sent again.
                with suppress(OSError):
                    server.quit()
        except smtplib.SMTPRecipientsRefused as error:
            # A server that hangs up part-way has not named them all, and has sent to none.
            refused = dict.fromkeys(recipients, (421, b"The server hung up")) | error.recipients
        except smtplib.SMTPDataError as error:
            said, of_recipients = error.smtp_error, False
            refused = dict.fromkeys(
                recipients, (error.smtp_code, said.encode() if isinstance(said, str) else said)
            )
        except (OSError, UnicodeError) as error:
            raise DemogdbError(f"The mail server {self.host}:{self.port} {self._explain(error)}") from None
        return {
            address: Refusal(code, self._reply(code, words), of_recipients and code == _TOO_MANY_RECIPIENTS)
            for address, (code, words) in refused.items()
        }

    def _connect(self) -> smtplib.SMTP:
        if self.tls == "implicit":
            return smtplib.SMTP_SSL(self.host, self.port, timeout=_TIMEOUT_SECONDS, context=self._context())
        return smtplib.SMTP(self.host, self.port, timeout=_TIMEOUT_SECONDS)

    def _context(self) -> ssl.SSLContext:
        return ssl.create_default_context(cafile=self.ca_file)

    def _hand_over(
        self, server: smtplib.SMTP, message: EmailMessage, recipients: list[str]
    ) -> dict[str, tuple[int, bytes]]:
        if self.tls == "starttls":
            server.starttls(context=self._context())
        if self.user:
            server.login(self.user, self.password)
        return server.send_message(message, self.sender, recipients)

    def _explain(self, error: Exception) -> str:
        if isinstance(error, ssl.SSLCertVerificationError):
            return (
                f"has a certificate that cannot be trusted ({error.verify_message}). If your organisation "
                "issues its own, set DEMOGDB_SMTP_CA_FILE."
            )
        if isinstance(error, smtplib.SMTPAuthenticationError):
            return "refused the login. Check DEMOGDB_SMTP_USER and DEMOGDB_SMTP_PASSWORD."
        if isinstance(error, smtplib.SMTPSenderRefused):
            reply = self._reply(error.smtp_code, error.smtp_error)
            setting = (
                "DEMOGDB_SMTP_USER and DEMOGDB_SMTP_PASSWORD"
                if error.smtp_code in _ABOUT_LOGIN
                else "DEMOGDB_SMTP_FROM"
            )
            return f"refused the sender {self.sender} ({reply}). Check {setting}."
        if isinstance(error, smtplib.SMTPResponseException):
            return f"refused the message ({self._reply(error.smtp_code, error.smtp_error)})."
        return f"cannot be used ({error}). Check DEMOGDB_SMTP_HOST, DEMOGDB_SMTP_PORT and DEMOGDB_SMTP_TLS."

    def _reply(self, code: int, words: bytes | str) -> str:
        text = words.decode(errors="replace") if isinstance(words, bytes) else words
        return f"{code} {text.replace(self.password, '***') if self.password else text}"


def compose(schedule: Schedule, attempt: Attempt, sender: str) -> EmailMessage:
    """The report's first screen as text, with the page attached."""
    message = EmailMessage(SMTP.clone(cte_type="7bit"))
    day = local(attempt.as_at, schedule.timezone).date()
    # Mail programs decode =?...?= in a header, and so would this library, line breaks and all.
    message["Subject"] = f"[demogdb] {schedule.name}, {day}: {attempt.headline}".replace("=?", "= ?")
    message["From"] = sender
    message["To"] = ", ".join(schedule.mail)
    message["Date"] = formatdate()
    message["Auto-Submitted"] = "auto-generated"
    # The same at each try, so that mail programs can drop a repeat.
    identity = hashlib.sha256(f"{schedule} {attempt.id} {attempt.started_at}".encode()).hexdigest()[:32]
    message["Message-ID"] = f"<{identity}@{sender.partition('@')[2]}>"
    page = None if attempt.report is None else Path(attempt.report)
    message.set_content(f"{attempt.summary}" + ("" if page is None else f"\n\nThe report is kept at {page}"))
    if page is not None and page.is_file() and page.stat().st_size <= _LARGEST_ATTACHMENT:
        name = f"report-{page.parent.name}.html"
        message.add_attachment(page.read_bytes(), "text", "html", filename=name, params={"charset": "utf-8"})
    return message
