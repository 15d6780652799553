"""What an export of a scenario says of how it was made."""

from importlib.metadata import version

from pctlbridge.synthesis.interface import AnyEngine


def provenance(engine: AnyEngine) -> str:
    """The version and the settings that decide the model, as the options that repeat it."""
    settings = engine.settings
    options = [f"--method {engine.statistics.method}"]
    if engine.scenario.tracking is None:
        options += [
            f"--stages {engine.scenario.vehicle.stages}",
            f"--radius {settings.radius}",
            f"--pieces {settings.pieces}",
            f"--memory-limit {settings.memory_limit:g}",
        ]
    if settings.time_limit:
        options.append(f"--time-limit {settings.time_limit:g}")
    return f"Made by pctlbridge {version('pctlbridge')} with {' '.join(options)}."
