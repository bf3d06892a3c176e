"""The objects of a CGMES model, each with what all the profiles say about it."""

import io
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NoReturn

from lxml import etree

from spanwatch.errors import InputError
from spanwatch.grid.loading.xml_text import not_well_formed

_RDF = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}"
_ID, _ABOUT, _RESOURCE = _RDF + "ID", _RDF + "about", _RDF + "resource"
_GENERAL_KINDS = ("", "Description", "Equipment", "ConductingEquipment", "Switch", "EnergyConsumer")
"""A profile may call an object by a class above its own."""


class CimObject:
    """Attributes go by their own names: "r" for ACLineSegment.r."""

    __slots__ = ("_model", "document", "id", "kind", "values")

    def __init__(self, model: "CimModel", own_id: str) -> None:
        self._model, self.id = model, own_id
        self.kind = self.document = ""
        self.values: dict[str, str] = {}

    @property
    def name(self) -> str:
        return self.values.get("name", "")

    def number(self, attribute: str, default: float | None = math.nan) -> float:
        """With a default of None, the attribute is needed."""
        text = self.values.get(attribute)
        if not text:
            return self.refuse(f"it has no {attribute}") if default is None else default
        try:
            return float(text)
        except ValueError:
            self.refuse(f"its {attribute} is {text[:30]!r}, not a number")

    def flag(self, attribute: str, default: bool) -> bool:
        return self.values[attribute].lower() in ("true", "1") if attribute in self.values else default

    def choice(self, attribute: str) -> str:
        """ "voltage" for RegulatingControlModeKind.voltage."""
        return self.values.get(attribute, "").rpartition(".")[2]

    def follow(self, *attributes: str) -> "CimObject | None":
        target = self._model.objects.get(_key(self.values.get(attributes[0], "")))
        return target.follow(*attributes[1:]) if target and attributes[1:] else target

    def members(self, attribute: str, suffix: str) -> list["CimObject"]:
        """Those that refer to this one by the attribute, and whose class ends with the suffix."""
        referrers = self._model.referrers(attribute).get(_key(self.id), ())
        return [member for member in referrers if member.kind.endswith(suffix)]

    def refuse(self, problem: str, cure: str = "Correct that in the model") -> NoReturn:
        name = f" ({self.name})" if self.name else ""
        raise InputError(f"{self.document}, {self.kind} {self.id}{name}: {problem}. {cure}")


class CimModel:
    def __init__(self, documents: Mapping[str, bytes]) -> None:
        self.objects: dict[str, CimObject] = {}
        self._referrers: dict[str, dict[str, list[CimObject]]] = {}
        for name, content in documents.items():
            for element in _elements(name, content):
                self._add(name, element)
        self.by_kind: dict[str, list[CimObject]] = defaultdict(list)
        for key in sorted(self.objects):
            self.by_kind[self.objects[key].kind].append(self.objects[key])

    def all(self, *kinds: str) -> list[CimObject]:
        """In the order of the kinds and then of the ids, so that the order of the files does not matter."""
        return [each for kind in kinds for each in self.by_kind.get(kind, ())]

    def referrers(self, attribute: str) -> dict[str, list[CimObject]]:
        if attribute not in self._referrers:
            found = self._referrers[attribute] = defaultdict(list)
            for each in self.objects.values():
                if attribute in each.values:
                    found[_key(each.values[attribute])].append(each)
        return self._referrers[attribute]

    def _add(self, document: str, element: Any) -> None:
        own_id = element.get(_ID) or element.get(_ABOUT, "").lstrip("#")
        if not own_id:
            return
        target = self.objects.get(_key(own_id)) or self.objects.setdefault(
            _key(own_id), CimObject(self, own_id)
        )
        if element.get(_ID) or target.kind in _GENERAL_KINDS:
            target.id, target.kind, target.document = own_id, element.tag.rpartition("}")[2], document
        for child in element.iterchildren("*"):
            attribute, value = (
                child.tag.rpartition(".")[2],
                child.get(_RESOURCE) or (child.text or "").strip(),
            )
            if attribute == "p" and target.values.get("p", value) != value:
                target.refuse(
                    f"{document} gives it another power", "Give the SSH and SV files of one time only"
                )
            target.values[attribute] = value


def _key(reference: str) -> str:
    """ "#_abc", "urn:uuid:abc" and "_abc" are the same object."""
    return reference.rpartition("#")[2].removeprefix("urn:uuid:").lstrip("_")


def _elements(name: str, content: bytes) -> Iterator[Any]:
    try:
        for _, element in etree.iterparse(io.BytesIO(content), resolve_entities=False, no_network=True):
            parent = element.getparent()
            if parent is not None and parent.getparent() is None:
                yield element
                element.clear()
    except etree.XMLSyntaxError as error:
        raise InputError(f"{name}, {not_well_formed(error)}") from None
