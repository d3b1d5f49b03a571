"""Mails each alert: hilsync run rig.toml --on-alert examples/mail_alert.py

Its settings come from the environment:

    HILSYNC_MAIL_TO        the addresses, with commas between them
    HILSYNC_MAIL_SERVER    such as smtp.example.org, or smtp.example.org:2525
    HILSYNC_MAIL_SECURITY  starttls (the default, port 587), ssl (465) or none (25)
    HILSYNC_MAIL_USER      and HILSYNC_MAIL_PASSWORD, if the server wants them
    HILSYNC_MAIL_FROM      by default, the first of the addresses

Try them before the night: python examples/mail_alert.py --test
"""

import json
import os
import smtplib
import socket
import ssl
import sys
from email.message import EmailMessage
from email.utils import formatdate
from typing import Any

PORTS = {"starttls": 587, "ssl": 465, "none": 25}
TIMEOUT_S = 20


def setting(name: str, default: str | None = None) -> str:
    if (value := os.environ.get(f"HILSYNC_MAIL_{name}") or default) is None:
        sys.exit(f"No mail was sent: set HILSYNC_MAIL_{name}.")
    return value


def message_of(alert: dict[str, Any]) -> EmailMessage:
    lines = [alert["text"], ""]
    if alert.get("held_back"):
        lines += [f"{alert['held_back']} more like it came since the last mail.", ""]
    lines += [
        f"{key}: {alert[key]}" for key in ("time", "kind", "rig", "run_file") if alert.get(key)
    ]
    message = EmailMessage()
    message["Subject"] = (
        f"hilsync on {socket.gethostname()}: {' '.join(alert['text'].split())[:80]}"
    )
    message["To"] = setting("TO")
    message["From"] = setting("FROM", setting("TO").split(",")[0])
    message["Date"] = formatdate(localtime=True)
    message.set_content("\n".join(lines), cte="quoted-printable")
    return message


def send(message: EmailMessage) -> None:
    if (security := setting("SECURITY", "starttls")) not in PORTS:
        sys.exit(f"No mail was sent: HILSYNC_MAIL_SECURITY must be one of {', '.join(PORTS)}.")
    host, _, typed_port = setting("SERVER").partition(":")
    port, tls = int(typed_port or PORTS[security]), ssl.create_default_context()
    with (
        smtplib.SMTP_SSL(host, port, timeout=TIMEOUT_S, context=tls)
        if security == "ssl"
        else smtplib.SMTP(host, port, timeout=TIMEOUT_S)
    ) as server:
        if security == "starttls":
            server.starttls(context=tls)
        if user := setting("USER", ""):
            server.login(user, setting("PASSWORD"))
        server.send_message(message)


if __name__ == "__main__":
    test = {"kind": "test", "text": "This is a test."}
    try:
        send(message_of(test if "--test" in sys.argv else json.load(sys.stdin)))
    except (OSError, ValueError) as error:  # hilsync shows the last line on standard error.
        sys.exit(f"No mail was sent: {error}")
