"""Metadata in MLCommons' Croissant 1.0, by which dataset hubs index and load a dataset."""

from typing import Any

from navcore.dataset.manifest import ORIGINS
from navcore.dataset.tables import Dataset

_TERMS = (
    *("citeAs", "column", "extract", "field", "fileProperty", "fileObject", "fileSet", "format", "includes"),
    *("isLiveDataset", "jsonPath", "key", "md5", "parentField", "path", "recordSet", "references", "regex"),
    *("repeated", "replace", "separator", "source", "subField", "transform"),
)
_CONTEXT = {
    "@language": "en",
    "@vocab": "https://schema.org/",
    "sc": "https://schema.org/",
    "cr": "http://mlcommons.org/croissant/",
    "rai": "http://mlcommons.org/croissant/RAI/",
    "dct": "http://purl.org/dc/terms/",
    "conformsTo": "dct:conformsTo",
    "data": {"@id": "cr:data", "@type": "@json"},
    "examples": {"@id": "cr:examples", "@type": "@json"},
    "dataType": {"@id": "cr:dataType", "@type": "@vocab"},
    **{term: f"cr:{term}" for term in _TERMS},
}
_TYPES = {"f": "sc:Float", "i": "sc:Integer", "u": "sc:Integer", "b": "sc:Boolean"}


def croissant(dataset: Dataset) -> dict[str, Any]:
    """A file set and a record set for each table. The licence and address are the publisher's to add."""
    manifest = dataset.manifest
    tables = sorted(dataset.checksums.tables())
    origin = "Simulated spacecraft navigation data."
    if manifest.origin != "simulated":
        origin = f"{ORIGINS[manifest.origin]}, for spacecraft navigation."
    sentences = [origin, manifest.description, *manifest.caveats]
    return {
        "@context": _CONTEXT,
        "@type": "sc:Dataset",
        "conformsTo": "http://mlcommons.org/croissant/1.0",
        "name": manifest.name,
        "description": "\n".join(filter(None, sentences)),
        "identifier": manifest.dataset_id,
        "distribution": [
            {
                "@type": "cr:FileSet",
                "@id": f"files/{table}",
                "name": f"files/{table}",
                "encodingFormat": "application/x-parquet",
                "includes": f"{table}/*.parquet",
            }
            for table in tables
        ],
        "recordSet": [_record_set(dataset, table) for table in tables],
    }


def _record_set(dataset: Dataset, table: str) -> dict[str, Any]:
    fields = [
        {
            "@type": "cr:Field",
            "@id": f"{table}/{name}",
            "name": name,
            "dataType": _TYPES.get(column.dtype.kind, "sc:Text"),
            "source": {"fileSet": {"@id": f"files/{table}"}, "extract": {"column": name}},
        }
        for name, column in dataset.read(table, 0).items()
    ]
    return {"@type": "cr:RecordSet", "@id": table, "name": table, "field": fields}
