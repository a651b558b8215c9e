"""The `history.*` keys, which fit the model to price and rate files."""

from pricecube.grid.assignments import Assignment, Assignments, Fitted, file_section, section


def load_history(experiment: Assignments, given: Assignments) -> Fitted:
    """The model's keys, fitted to the files that `history` names."""
    from_command = file_section(given, "history", "files")
    settings = section(experiment, "history") | from_command
    if not settings:
        return Fitted({}, None)
    from pricecube.market.history import fit_history

    if isinstance(settings.get("files"), str):
        settings["files"] = [settings["files"]]
    fitted = fit_history(settings)
    values = {f"model.{name}": value for name, value in fitted.values.items()}
    if experiment["model"].values == ["gbm"]:
        values["model"] = fitted.model
    if not from_command.keys() & {"files", "rates"}:  # what an experiment sets beside its own history stands
        values = {key: value for key, value in values.items() if key == "model" or key not in experiment}
    return Fitted({key: Assignment([value]) for key, value in values.items()}, fitted.record)
