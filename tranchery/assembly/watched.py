"""Settings as inputs: a view of them that notes each value as it is read, and the test of whether one still holds."""

import json
from collections.abc import Sequence
from typing import Any, cast

from pydantic import BaseModel, ValidationError
from pydantic_core import to_jsonable_python

from tranchery.quotes.readings import SettingRead, note_setting
from tranchery.settings import Settings

# As tranchery.toml names the sections that these methods look up.
_SECTIONS = {"index": "indices", "book": "books", "model": "models"}


def watched(settings: Settings) -> Settings:
    return settings if isinstance(settings, _Watched) else cast(Settings, _Watched(settings, ()))


class _Watched:
    """Stands in for a section, or for a method of one text, and leads on to what that holds or gives."""

    def __init__(self, target: Any, path: tuple[str, ...]) -> None:
        self._target, self._path = target, path
        self._steps: dict[str, tuple[Any, SettingRead | None]] = {}

    def __getattr__(self, step: str) -> Any:
        if step.startswith("_"):
            raise AttributeError(step)
        return self(step)

    def __call__(self, step: str) -> Any:
        if step not in self._steps:
            value, path = _follow(self._target, step), (*self._path, step)
            leads_on = isinstance(value, BaseModel) or callable(value)
            self._steps[step] = (_Watched(value, path), None) if leads_on else (value, setting_read(path, value))
        value, setting = self._steps[step]
        if setting:
            note_setting(setting)
        return value


def _follow(target: Any, step: str) -> Any:
    return target(step) if callable(target) else getattr(target, step)


def setting_read(path: Sequence[str], value: object) -> SettingRead:
    return SettingRead(tuple(path), json.dumps(to_jsonable_python(value), sort_keys=True))


def still_holds(setting: SettingRead, settings: Settings) -> bool:
    value: Any = settings
    try:
        for step in setting.path:
            value = _follow(value, step)
        return _is_same(json.loads(setting.value), value)
    except (AttributeError, ValidationError, ValueError):
        return False


def _is_same(stored: Any, value: Any) -> bool:
    """A section is read back, so that a key which a later release adds to it is no change."""
    if isinstance(value, BaseModel):
        return type(value).model_validate(stored) == value
    if isinstance(value, dict) and isinstance(stored, dict):
        return stored.keys() == value.keys() and all(_is_same(stored[key], value[key]) for key in value)
    return bool(stored == to_jsonable_python(value))


def name_of(setting: SettingRead) -> str:
    """As a user would look for it, such as `books.desk.model`."""
    section, *rest = setting.path
    if section == "index" and rest[1:2] == ["runs"]:
        rest = [rest[0], "models"]
    return ".".join([_SECTIONS.get(section, section), *rest]).replace("carry_days", "carried_forward")
