"""Approving a run, sending it back, and changing the approval rule."""

import json
import subprocess
import zipfile

import pytest
import sqlalchemy as sa
from office import new_key, scaled, small_files, tabua, unguard
from tabua import Workspace
from tabua.schemas.errors import TabuaWarning
from tabua.tasks.release.content import DECIMALS

pytestmark = pytest.mark.usefixtures("only_csv_downloads")

NATIONAL = ("2017-2019", "--stage", "national")


def releases(office):
    return office("releases", "--json").json


def recount(office, factor=1.01):
    office.ingest("population", scaled("population", "region == 'X'", factor))


def with_keys(office, required, **keys):
    listed = ", ".join(f'{name} = "{key}"' for name, key in keys.items())
    return office.set(f"approval.required={required}", f"approval.keys={{{listed}}}")


@pytest.fixture
def signed(small, tmp_path):
    """An office in which the director has signed run-2."""
    with_keys(small, 1, director=new_key(tmp_path / "director")).run(*NATIONAL)
    small("approve", "run-2", "--key", tmp_path / "director")
    return small


def test_a_run_goes_out_only_once_others_have_approved_it(small, as_user):
    as_user("maker")
    small.set("approval.required=2", 'calendar.provisional=""', 'calendar.regional=""')
    assert "run-2 is waiting for approval" in small("tick", "--today", "2020-05-31").out
    assert "someone else must" in small("approve", "run-2", code=1).err
    for name in ("first", "first"):
        as_user(name)
        small("approve", "run-2")
    assert "needs one more approval, from anyone but maker or first" in small("status").out
    small.set("approval.required=0")("publish", "run-2", code=1)
    as_user("second")
    small.set("approval.required=2")("approve", "run-2")
    small.ingest("births", small_files()["births"].query("year == 2012"))
    assert "from run-2" in small("tick", "--today", "2020-05-31").out
    assert "Approved: first on" in small("trace", "2017-2019", "X", "male", 0, "--run", "run-2").out
    assert "Approved by first on" in small.report("2017-2019", "--run", "run-2")

    recount(small)
    small("revise", "--reason", "Census")
    for name in ("first", "maker"):
        as_user(name)
        small("approve", "run-3")
    small("revise", "--reason", "Census", "--publish")
    assert releases(small)[-1]["run"] == "run-3"


@pytest.mark.parametrize("kind", ["ed25519", "ecdsa", "rsa"])
def test_a_signature_in_a_bundle_is_checked_by_tabua_and_by_ssh_keygen(small, tmp_path, kind):
    new_key(tmp_path / "stranger")
    with_keys(small, 1, director=new_key(tmp_path / "director", kind)).run(*NATIONAL)
    assert "--key" in small("approve", "run-2", code=2).err
    assert "is not among approval.keys" in small("approve", "run-2", "--key", tmp_path / "stranger", code=1).err
    small("approve", "run-2", "--key", tmp_path / "director")
    small("publish", "run-2")
    small("bundle", "release-1", "-o", bundle := tmp_path / "1.zip")
    assert "Approved by director" in tabua("verify", bundle).out

    zipfile.ZipFile(bundle).extractall(tmp_path)
    manifest = json.loads((tmp_path / "tabua-bundle.json").read_text(encoding="utf-8"))
    (file,) = (tmp_path / "signatures").glob("*.txt")
    text = file.read_text(encoding="utf-8")
    assert text == f"tabua approval 2\nrun {manifest['run_digest']}\ncontent {manifest['content_digest']}\n"
    command = f"ssh-keygen -Y verify -f allowed_signers -I director -n tabua-approval -s {file.name}.sig".split()
    for message, exit_code in ((text, 0), (text.replace("run ", "run 0"), 255)):
        assert subprocess.run(command, input=message.encode(), cwd=file.parent).returncode == exit_code

    unguard(small, "desk_entries")
    small.sql("UPDATE desk_entries SET content_digest = run_digest WHERE action = 'approve'")
    small("bundle", "release-1", "-o", bundle)
    assert "its signature is not director's" in tabua("verify", bundle, code=1).out


def test_a_key_with_a_passphrase_needs_it(small, tmp_path):
    with_keys(small, 1, director=new_key(tmp_path / "key", passphrase="a secret")).run(*NATIONAL)
    assert "has a passphrase" in small("approve", "run-2", "--key", tmp_path / "key", code=2).err
    assert "not an OpenSSH private key" in small("approve", "run-2", "--key", tmp_path / "key.pub", code=2).err
    with Workspace(small.folder) as workspace:
        assert workspace.approve("run-2", key=tmp_path / "key", passphrase="a secret") == "director"


def test_a_run_cannot_be_pointed_at_other_figures_after_it_is_signed(signed):
    signed.run("2016-2018", "--stage", "national")
    swap = "UPDATE runs SET results = (SELECT results FROM runs WHERE id = 3) WHERE id = 2"
    with pytest.raises(sa.exc.DBAPIError, match="cannot be changed"):
        signed.sql(swap)
    unguard(signed, "runs")
    signed.sql(swap)
    assert "run-2 has been altered" in signed("publish", "run-2", code=1).err
    assert "run-2 has been changed" in signed("verify", code=1).out and releases(signed) == []


def test_an_approval_does_not_cover_content_that_the_code_now_makes_differently(signed, monkeypatch, tmp_path):
    monkeypatch.setitem(DECIMALS, "qx", 3)
    assert "waiting for approval" in signed("publish", "run-2", code=1).err
    signed("approve", "run-2", "--key", tmp_path / "director")
    signed("publish", "run-2")


def test_a_step_that_is_pointed_at_other_figures_poisons_no_run(small):
    small.run("2016-2018")
    steps = small.sql("SELECT key, outputs FROM steps WHERE name LIKE 'tabulate%'")
    unguard(small, "steps")
    small.sql("UPDATE steps SET outputs = :other WHERE key = :key", key=steps[0][0], other=steps[-1][1])
    assert "has been altered" in small("run", "2017-2019", code=1).err
    assert "its outputs are not those that it returned" in small("verify", code=1).out


def test_figures_that_are_altered_under_embargo_do_not_reach_the_site(small):
    small("publish", "run-1", "--at", "2190-01-01")
    unguard(small, "release_figures")
    small.sql("UPDATE release_figures SET ex = ex + 1")
    assert "have been altered" in small("reschedule", "release-1", "--at", "2020-01-01", "--reason", "Now", code=1).err
    assert not (small.folder / "site").exists()


def test_an_approval_that_is_slipped_into_the_store_does_not_count(small):
    small.set("approval.required=1").run(*NATIONAL)
    small.sql("""INSERT INTO desk_entries (id, at, action, run_digest, who, reason, public_key, signature,
        previous_digest, digest) SELECT 2, finished_at, 'approve', digest, 'director', '', '', '', '', ''
        FROM runs WHERE id = 2""")
    assert "is not in the audit chain" in small("publish", "run-2", code=1).err


def test_switching_approval_off_needs_that_approval_and_is_recorded(signed, tmp_path):
    said = with_keys(signed, 0)("run", *NATIONAL)
    assert "the rule in force is 1 approval, signed by: director" in said.err
    assert "waiting for approval" in signed("publish", "run-3", code=1).err
    assert "waiting for approval" in signed.set('calendar.provisional=""')("tick", "--today", "2020-05-31").out
    assert "--key" in signed("approve", "run-3", code=2).err

    approved = signed("approve", "run-3", "--key", tmp_path / "director").out
    assert approved.index("From then on it would need no approval") < approved.index("director has approved")
    signed("publish", "run-3", signed.run("2016-2018", "--stage", "national")["run"])
    rules = [(entry["who"], entry["subject"]) for entry in signed("log", "--json").json if "rule" in entry["action"]]
    assert len(rules) == 2 and rules[-1][1] == "a run now needs no approval"
    signed("verify")


def test_new_keys_need_the_old_ones(signed, tmp_path):
    with_keys(signed, 1, successor=new_key(tmp_path / "successor")).run("2016-2018", "--stage", "national")
    assert "is not among approval.keys" in signed("approve", "run-3", "--key", tmp_path / "successor", code=1).err
    with Workspace(signed.folder) as workspace, pytest.warns(TabuaWarning, match="a new approval rule"):
        workspace.approve("run-3", key=tmp_path / "director")
    signed("publish", "run-3")
    # The old key's other approvals lapse with it.
    assert "waiting for approval" in signed("publish", "run-2", code=1).err
    signed("approve", "run-2", "--key", tmp_path / "director", code=1)
    signed("approve", "run-2", "--key", tmp_path / "successor")
    signed("publish", "run-2")
    signed("verify")
    for release in ("release-1", "release-2"):
        signed("bundle", release, "-o", tmp_path / "bundle.zip")
        tabua("verify", tmp_path / "bundle.zip")


def test_a_rule_of_two_is_not_weakened_by_one_nor_by_an_ordinary_approval(small, as_user):
    small.set("approval.required=2").run(*NATIONAL)
    small.set("approval.required=1").run("2016-2018", "--stage", "national")
    for name, run in (("first", "run-2"), ("second", "run-2"), ("first", "run-3")):
        as_user(name)
        assert "rule has changed" not in small("approve", run).out
    small("publish", "run-3", code=1)
    as_user("second")
    assert "A run now needs 1 approval" in small("approve", "run-3").out


def test_approve_shows_the_figures_and_findings_first_and_takes_a_range(small, as_user):
    small.set("approval.required=1").run("2015-2017..2017-2019")
    as_user("director")
    small.run("2014-2016", "--stage", "national")
    assert "director made run-5" in small("approve", "run-2..run-5", code=1).err
    assert "runs forward" in small("approve", "run-4..run-2", code=2).err
    assert small.sql("SELECT count(*) FROM desk_entries WHERE action = 'approve'") == [(0,)]
    said = small("approve", "run-2..run-4").out
    before_signing = said[: said.index("director has approved run-2")]
    e0 = small.export("life-expectancy", "--run", "run-4", "--region", "X", "--age", 0)["ex"]
    checks = small.export("checks", "--run", "run-4")["check"]
    assert len(checks) and all(f"[{check}]" in before_signing for check in checks)
    assert all(f"{value:.2f}" in before_signing for value in e0)
    small("publish", "run-2..run-4")
    assert len(releases(small)) == 3


def test_at_a_terminal_nothing_is_signed_until_the_approver_says_yes(small, as_user, monkeypatch):
    as_user("director")
    monkeypatch.setattr("tabua.cli.terminal.is_interactive", lambda: True)
    monkeypatch.setattr("typer.confirm", lambda *_, **__: False)
    assert "Nothing was done" in small("approve", "run-1", code=2).err
    assert small.sql("SELECT count(*) FROM desk_entries") == [(0,)]
    small("approve", "run-1", "--yes")


def test_a_returned_run_loses_its_approvals_and_stays_in_until_it_is_approved_again(small, as_user):
    small.set("approval.required=1", 'calendar.provisional=""', 'calendar.regional=""')("tick", "--today", "2020-05-31")
    as_user("director")
    small("approve", "run-2")
    assert "--reason" in small("return", "run-2", "--reason", " ", code=2).err
    small("return", "run-2", "--reason", "The population is a draft")
    assert 'was returned by director: "The population is a draft"' in small("status").out
    assert "was returned" in small("tick", "--today", "2020-05-31").out
    # The same computation, under another number, is returned too.
    assert "was returned" in small("publish", small.run(*NATIONAL)["run"], code=1).err
    assert "Approved by" not in small.report("--run", "run-2")
    small("approve", "run-2")
    small("publish", "run-2", "--at", "2190-01-01")
    assert "tabua cancel release-1" in small("return", "run-2", "--reason", "Too late", code=1).err
    small("cancel", "release-1", "--reason", "Second thoughts")
    small("return", "run-2", "--reason", "Second thoughts")
    small("verify")


def test_a_return_stops_a_run_that_needs_no_approval(small):
    small("return", "run-1", "--reason", "Wrong year")
    assert "was returned" in small("publish", "run-1", code=1).err and "was returned" in small("status").out


def test_trials_do_not_wait_for_approval_or_hide_the_run_that_does(small):
    small.set("approval.required=1").run()
    small.run("2017-2019", "--trial")
    small.run("2016-2018", "--stage", "national", "--as-of", "2100-01-01")
    small.set("closure.omega=115").run()
    small.run("2015-2017", "--stage", "national")
    waiting = [
        line.split()[0] for line in small.set("closure.omega=112")("status").out.splitlines() if "needs one" in line
    ]
    assert waiting == ["run-2"]
    assert "includes trials: run-3, run-4" in small("approve", "run-2..run-5", code=2).err


def test_a_run_whose_embargoed_release_has_a_successor_cannot_be_returned(small):
    small("publish", small.run(*NATIONAL)["run"], "--at", "2190-01-01")
    recount(small)
    small("revise", "--reason", "Census", "--publish", "--at", "2191-01-01")
    assert "would still go out" in small("return", "run-2", "--reason", "Wrong", code=1).err


def test_an_approvers_own_rerun_does_not_displace_the_run_that_they_approved(small, as_user):
    small.set("approval.required=1", 'calendar.provisional=""', 'calendar.regional=""').run(*NATIONAL)
    as_user("director")
    small("approve", "run-2")
    small.run(*NATIONAL)
    assert "from run-2" in small("tick", "--today", "2020-05-31").out
