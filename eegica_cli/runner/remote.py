"""Sending a command's work to Slurm, to the Neuroscience Gateway or into a bundle, and back."""

import time
import uuid
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path

from eegica_cli.errors import EegicaError, UsageError, listing
from eegica_cli.io.bids.dataset import entries
from eegica_cli.io.files import replace_text
from eegica_cli.io.tables import json_text
from eegica_cli.io.text import Json, read_json
from eegica_cli.runner import Task, bundle, slurm
from eegica_cli.runner.context import Context, announce
from eegica_cli.runner.dispatch import call
from eegica_cli.runner.outcomes import Outcome
from eegica_cli.runner.portable import Request
from eegica_cli.settings.commands import COMMANDS
from eegica_cli.settings.common import Placement
from eegica_cli.settings.declare import Options, key_of, plain
from eegica_cli.settings.relica import CollectSettings


def place(
    context: Context,
    placement: Placement,
    whole: Sequence[Task],
    parts: Iterable[Task],
    requests: Iterable[Request],
) -> list[Outcome]:
    """Do a command's work here, on Slurm, on the gateway or in a bundle, as `placement` says.

    `whole` does everything here. `parts` are the tasks still to do, for machines that share our
    files; `requests` are the fits still to do, for machines that do not. Both are lazy.
    """
    if context.common.dry_run or (placement.on == "local" and not placement.bundle):
        return context.run(whole)
    context.store.prepare()
    if placement.on == "slurm":
        jobs = _submit_to_slurm(context, placement, list(parts))
    else:
        jobs = _send_bundle(context, placement, requests)
    if not jobs:
        return context.run(whole)
    if placement.bundle:
        how = (
            f"Unzip it, run `python {bundle.FOLDER}/input.py`, and bring back results.zip for: "
            + context.line("collect", "--file", "results.zip")
        )
        return [Outcome(jobs[0], "submitted", how, [Path(placement.bundle)], job=jobs[0])]
    if placement.wait or context.declarative:
        if placement.on != "slurm":
            return _collect(context, jobs[0], wait=True)
        # Part of the work may belong to an earlier job that is still running.
        tasks = [task for job in jobs for task in read_json(_job_file(context, job))["Tasks"]]
        latest = {task["Name"]: task for task in tasks}
        return _collect_from_slurm(context, jobs[-1], list(latest.values()), wait=True)
    return [
        Outcome(
            job, "submitted", "Collect it with: " + context.line("collect", "--job", job), job=job
        )
        for job in jobs
    ]


def _job_file(context: Context, job: str) -> Path:
    """Return the JSON file in which the store remembers a job."""
    return context.store.private("jobs", f"{job}.json")


def _options_of(context: Context) -> Options:
    """Return the options that were given, as a job's file holds them: without where it runs."""
    declared = COMMANDS[context.command].declarations()
    return {
        name: plain(declared[name].parse(value))
        for name, value in context.options.items()
        if name not in (*Placement.declarations(), "jobs", "output")
    }


def _require_same_options(context: Context, job: str) -> None:
    """Refuse to share tasks with a queued job that has other options.

    Its results would be of those, and a second job would race it for the same files.
    """
    then, now = read_json(_job_file(context, job))["Options"], _options_of(context)
    ignored = {"subject", "session", "desc", "overwrite", "dry_run"}  # no task's result changes
    if now.get("pool") != "tasks":
        ignored.add("task")
    changes = []
    for name, declaration in COMMANDS[context.command].declarations().items():
        was, value = (options.get(name, plain(declaration.default)) for options in (then, now))
        if name not in ignored and was != value:
            changes.append(f"{key_of(name)} was {was}, is now {value}")
    if changes:
        tasks = read_json(_job_file(context, job))["Tasks"]
        arrays = " ".join(dict.fromkeys(slurm.array_of(task["Id"]) for task in tasks))
        raise EegicaError(
            f"Job {job} is still making some of these results, with other options "
            f"({'; '.join(changes)}). Wait until it has ended, or stop it with: scancel {arrays}"
        )


def _save_job(context: Context, job: str, **fields: object) -> None:
    """Remember a job with its command, input and options, so that `collect` can finish it."""
    options = _options_of(context)
    record = {"Command": context.command, "Input": context.dataset.path, "Options": options}
    replace_text(
        _job_file(context, job), json_text(record | {"Declarative": context.declarative, **fields})
    )


def queued(context: Context) -> dict[str, str]:
    """Return the job id of each task that Slurm has not finished, by "<command> <task's name>"."""
    jobs = {}
    for path in entries(context.store.private("jobs")):
        record = read_json(path) if path.suffix == ".json" else {}
        if record.get("On") == "slurm" and not all(
            _report(context, task).exists() for task in record["Tasks"]
        ):
            states = _states(record["Tasks"])
            for task in record["Tasks"]:
                if slurm.is_active(states.get(task["Id"])):
                    jobs[f"{record['Command']} {task['Name']}"] = path.stem
    return jobs


def _states(tasks: list[Json]) -> dict[str, str]:
    """Return Slurm's state of each of a job file's tasks, by the task's id."""
    return slurm.states(task["Id"] for task in tasks)


def _report(context: Context, task: Json) -> Path:
    """Return the file in which a Slurm task leaves its status and message."""
    return context.store.private("jobs", "reports", f"{task['Token']}.json")


def _run_and_report(work: Callable[[int], Outcome], report: Path, threads: int) -> None:
    """Do a task's work on a Slurm node, and write how it ended to `report`."""
    outcome = work(threads)
    replace_text(report, json_text({"Status": outcome.status, "Message": outcome.message}))


def _submit_to_slurm(context: Context, placement: Placement, parts: list[Task]) -> list[str]:
    """Submit the parts that are not queued already, and return the ids of all parts' jobs."""
    waiting = queued(context)
    jobs = [
        waiting[name] for part in parts if (name := f"{context.command} {part.name}") in waiting
    ]
    for job in dict.fromkeys(jobs):
        _require_same_options(context, job)
    parts = [part for part in parts if f"{context.command} {part.name}" not in waiting]
    logs = context.store.private("jobs", "logs")
    submitted: list[Json] = []
    # However many arrays it takes, they are one job to the user, with the id of the first.
    for first in range(0, len(parts), slurm.LARGEST_ARRAY):
        batch = parts[first : first + slurm.LARGEST_ARRAY]
        tasks = [{"Name": part.name, "Token": uuid.uuid4().hex} for part in batch]
        reporting = [
            Task(part.name, partial(_run_and_report, part.function, _report(context, task)))
            for part, task in zip(batch, tasks)
        ]
        ids = slurm.submit(reporting, placement, context.common.jobs or 1, logs)
        submitted += [task | {"Id": slurm_id} for task, slurm_id in zip(tasks, ids)]
        jobs.append(slurm.array_of(submitted[0]["Id"]))
        _save_job(context, jobs[-1], On="slurm", Tasks=submitted)
    return list(dict.fromkeys(jobs))


def _send_bundle(context: Context, placement: Placement, requests: Iterable[Request]) -> list[str]:
    """Zip the requests, and upload them to the gateway unless `--bundle` names a file to keep.

    Returns the job's id in a list, which is empty if no fit is missing.
    """
    from eegica_cli.runner import nsg

    gateway = None if placement.bundle else nsg.Gateway()
    job = placement.job_name or nsg.random_job_id()
    path = Path(placement.bundle or context.store.private("jobs", f"{job}.zip"))
    if not bundle.write(path, job, requests):
        return []
    if gateway:
        try:
            gateway.submit(job, path, placement, context.common.jobs or 1)
        finally:
            path.unlink()
    _save_job(context, job, On="nsg" if gateway else "bundle")
    return [job]


def take_in(context: Context, settings: CollectSettings) -> list[Outcome]:
    """Collect the job of `--job` or the results of `--file`, and finish the command behind it."""
    if settings.file:
        return _finish(context, bundle.read_results(Path(settings.file), context.store))
    if not settings.job or not _job_file(context, settings.job).exists():
        known = [
            path.stem for path in entries(context.store.private("jobs")) if path.suffix == ".json"
        ]
        raise UsageError(f"{context.store.root}: give --file, or one --job of: {listing(known)}.")
    return _collect(context, settings.job, settings.wait)


def _collect(context: Context, job: str, wait: bool) -> list[Outcome]:
    """Finish the command of a Slurm or gateway job; without `wait`, only if the job has ended."""
    record = read_json(_job_file(context, job))
    if record["On"] == "bundle":
        raise UsageError(f"Job {job} is a bundle. Give its results.zip with --file.")
    if record["On"] == "slurm":
        return _collect_from_slurm(context, job, record["Tasks"], wait)
    from eegica_cli.runner import nsg

    gateway = nsg.Gateway()
    while (state := gateway.state(job)) not in ("completed", "failed"):
        if not wait:
            return [Outcome(job, "submitted", f"is not finished: {state}", job=job)]
        time.sleep(nsg.poll_seconds())
    logs = context.store.private("jobs", "logs")
    if state == "failed":
        raise EegicaError(f"Job {job} failed on the gateway. {gateway.cause(job, logs)}")
    job_file = _job_file(context, job)
    with context.store.lock(job_file), context.store.staging(job_file) as stage:
        gateway.download(job, stage / "output")
        try:
            bundle.read_results(stage / "output", context.store)
        except EegicaError:  # to the gateway, a job whose script has crashed is complete
            raise EegicaError(
                f"Job {job} left no results that can be read. {gateway.cause(job, logs)}"
            ) from None
    return _finish(context, job)


def _collect_from_slurm(context: Context, job: str, tasks: list[Json], wait: bool) -> list[Outcome]:
    """Finish the command of a Slurm job, or return each task's outcome if one has failed.

    Without `wait`, a job that is still active only gives its state.
    """
    pause = slurm.POLL_SECONDS
    told_of_hold = False
    while True:
        states = _states(tasks)
        active = [states[task["Id"]] for task in tasks if slurm.is_active(states.get(task["Id"]))]
        if not active:
            break
        counts = [f"{active.count(state)} {state.lower()}" for state in sorted(set(active))]
        text = f"is not finished: of {len(tasks)} tasks, {listing(counts)}"
        if held := [task["Id"] for task in tasks if states.get(task["Id"]) in slurm.HELD]:
            arrays = ",".join(dict.fromkeys(map(slurm.array_of, held)))
            text += f". A held task waits for: scontrol release {arrays}"
        if wait and held and not told_of_hold:
            announce(Outcome(job, "submitted", text, job=job), context.command)
            told_of_hold = True
        if not wait:
            return [Outcome(job, "submitted", text, job=job)]
        time.sleep(pause)
        pause = min(30, pause * 1.1)
    outcomes = []
    for task in tasks:
        path = _report(context, task)
        report = read_json(path) if path.exists() else {}
        if report.get("Status", "failed") == "failed":
            state = states.get(task["Id"], "ended early")
            remedy = slurm.ENDED.get(state, "It may need more --max-time or --memory.")
            cause = report.get("Message") or (
                f"Slurm task {task['Id']} did not finish ({state}); its log is in "
                f"{context.store.private('jobs', 'logs')}. {remedy}"
            )
            text = f"{cause} The same command submits only what is missing."
            outcomes.append(Outcome(task["Name"], "failed", text, job=job))
        else:
            outcomes.append(Outcome(task["Name"], "done", report["Message"], job=job))
    if any(outcome.status == "failed" for outcome in outcomes):
        return outcomes
    return _finish(context, job)


def _finish(context: Context, job: str) -> list[Outcome]:
    """Run the job's command again here, where it finds its fits done."""
    record = read_json(_job_file(context, job))
    options = record["Options"] | {"output": context.store.root, "jobs": context.common.jobs}
    manner = {"collecting": True, "declarative": record["Declarative"]}
    source = record["Input"] if Path(record["Input"]).exists() else context.dataset.path
    return call(COMMANDS[record["Command"]], source, options, **manner).outcomes
