"""Addresses and payloads. Nothing is sent here: test_unattended.py does that, with a server."""

import asyncio
import json

import pytest

from gazeconv.errors import InputError
from gazeconv_service.lab.addresses import read_address
from gazeconv_service.lab.payloads import PLAIN, SUBJECT, payload_for

PEOPLE = "?from=lab@lab.example&to=you@lab.example"
SLACK = "https://chat.example/services/T01/B02/c3"
DISCORD = "https://chat.example/api/webhooks/12/a-b_c?wait=true"


@pytest.mark.parametrize(
    "password", ["P@ssw0rd#1", "P@ssw0rd", "ssw0rd#1", "P:ssw0rd", "P/ssw0rd", "P?ssw0rd", "12/ssw0rd"]
)
def test_a_mail_password_that_would_be_misread_is_refused_in_silence(password, caplog, capsys):
    with pytest.raises(InputError, match="@ as %40") as refusal:
        read_address(f"mailtos://lab:{password}@smtp.lab.example{PEOPLE}")
    assert "w0rd" not in str(refusal.value) + caplog.text + "".join(capsys.readouterr())


@pytest.mark.parametrize("scheme", ["https", "mailtos"])
def test_no_piece_of_a_password_is_shown_whatever_signs_it_holds(scheme):
    signs = ["@", "#", ":", "/", "?", "&", "=", "%", ".", " ", "[", "\\"]
    for password in [f"w0rd{a}w0rd{b}w0rd" for a in signs for b in signs] + ["P@w0rd.w0rd/w0rd"]:
        try:
            shown = repr(read_address(f"{scheme}://lab:{password}@smtp.lab.example{PEOPLE}"))
        except InputError as refusal:
            shown = str(refusal)
        assert "w0rd" not in shown, password


@pytest.mark.parametrize(
    ("url", "fault"),
    [
        (f"mailtos://lab:pw@{PEOPLE}", "no mail server"),
        (f"mailtos://lab:pw@smtp_host{PEOPLE}", "no mail server"),
        (f"mailtos://lab:pw@smtp.lab.example:99999{PEOPLE}", "server and port"),
        ("mailto://smtp.lab.example?to=you@lab.example", "valid sender"),
        ("mailto://smtp.lab.example?from=lab@lab.example&to=you", "recipient"),
        ("mailto://smtp.lab.example?from=lab@lab.example&to=", "recipient"),
        ("mailto://smtp.lab.example?from=lab@lab.example&to=me,you@lab.example", "recipient"),
        (f"mailto://smtp.lab.example{PEOPLE}&cc=me", "recipient"),
        ("https:///hook", "no server"),
        ("https://chat.example:port/hook", "server and port"),
    ],
)
def test_an_address_that_reaches_nobody_is_refused(url, fault):
    with pytest.raises(InputError, match=fault):
        read_address(url)


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        (f"mailtos://me%40lab.example:P%40ssw0rd%231@smtp.lab.example{PEOPLE}", "e-mail at smtp.lab.example"),
        (f"mailtos://lab:a%2540@smtp.lab.example:465{PEOPLE},b@lab.example", "e-mail at smtp.lab.example"),
        (f"mailtos://lab:pw@lab.example{PEOPLE}&smtp=relay.example", "e-mail at relay.example"),
        ("https://lab:P@ssw0rd@chat.example/hook\n", "webhook at chat.example"),
        ("https://chat.example/webhookb2/a@b/IncomingWebhook/c", "webhook at chat.example"),
    ],
)
def test_an_address_is_described_by_its_server(url, shown):
    assert str(read_address(url)) == shown


def posted(url, message):
    """The JSON that Prefect's automation and block make of a run's last message."""
    from prefect.server.utilities.user_templates import render_user_template
    from prefect.utilities.templating import apply_values

    payload = payload_for(url)
    context = {
        "event": {
            "resource": {"prefect.state-name": "CompletedWithWarnings", "prefect.state-message": message}
        },
        "flow_run": {"name": "n" * 60, "parameters": {"source": "/lab" * 200}},
    }
    subject, body = (asyncio.run(render_user_template(text, context)) for text in (SUBJECT, payload.body))
    sent = apply_values(payload.json, {"subject": subject, "body": body})
    assert sent["text"] == f"{sent['subject']}\n{sent['body']}"
    return sent


@pytest.mark.slow
def test_slack_gets_text_with_its_three_signs_escaped():
    assert posted(SLACK, "<!channel> R&D's")["body"].startswith("&lt;!channel&gt; R&amp;D's\n")


def test_discord_gets_content_of_at_most_2000_characters_that_mentions_nobody():
    sent = posted(DISCORD, "@everyone " * 1000)
    assert "completed with warnings\n@everyone" in sent["content"]
    assert len(sent["content"]) <= 2000
    assert sent["allowed_mentions"] == {"parse": []}


@pytest.mark.parametrize(
    "path",
    [
        "/workflows/a1/triggers/manual/paths/invoke?api-version=2016-06-01&sig=s",
        "/powerautomate/automations/direct/workflows/a1/triggers/manual/paths/invoke/?sig=s",
        "/webhookb2/a@b/IncomingWebhook/c/d",
    ],
)
def test_teams_gets_an_adaptive_card_of_less_than_28_kb(path):
    sent = posted(f"https://chat.example:443{path}", "眼" * 20_000)
    (card,) = sent["attachments"]
    assert (sent["type"], card["contentType"]) == ("message", "application/vnd.microsoft.card.adaptive")
    assert [block["text"] for block in card["content"]["body"]] == [sent["subject"], sent["body"]]
    assert len(json.dumps(sent, ensure_ascii=False).encode()) < 28_000


@pytest.mark.parametrize("path", ["/hooks/lab", "/api/webhooks/12/token/slack"])
def test_any_other_webhook_gets_the_whole_message_as_it_is(path):
    sent = posted(f"https://chat.example{path}", "<a> " * 1000)
    assert sent.keys() == PLAIN.json.keys()
    assert sent["body"].startswith("<a> " * 1000)
