"""What a node is called in files that leave Slicer, where no patient may be named.

A volume from DICOM is named after its series' description, which is free text, and nodes that are
made from it take that name over. Its patient is an item of the subject hierarchy.
"""

import hashlib
import re
import uuid

import slicer
import slicer.util

from VesselSuiteSlicer.scene.ownership import children_of

_UIDS_ATTRIBUTE = "DICOM.instanceUIDs"
ALIAS_ATTRIBUTE = "VesselSuite.Alias"
_PATIENT_ATTRIBUTES = ("DICOM.PatientName", "DICOM.PatientID", "DICOM.PatientBirthDate")
_LEAST_LETTERS = 2


def public_name(node: slicer.vtkMRMLNode) -> str:
    """Give a node's alias if it needs one, and otherwise its name."""
    return alias_of(node) or node.GetName() or ""


def alias_of(node: slicer.vtkMRMLNode) -> str:
    """Give "Scan" and a code if a node's name may identify a patient, and otherwise "".

    The node keeps its code, and a DICOM series gets the same one whenever it is loaded.
    """
    alias = node.GetAttribute(ALIAS_ATTRIBUTE)
    if not alias and (_is_from_dicom(node) or mentions_patient(node.GetName() or "")):
        uids = sorted((node.GetAttribute(_UIDS_ATTRIBUTE) or uuid.uuid4().hex).split())
        alias = f"Scan {hashlib.sha256(' '.join(uids).encode()).hexdigest()[:8]}"
        node.SetAttribute(ALIAS_ATTRIBUTE, alias)
    return alias or ""


def pass_alias_on(source: slicer.vtkMRMLNode, named_after_it: slicer.vtkMRMLNode) -> None:
    """Keep a node's name out of files if its source's is, even once the source has gone."""
    if alias := alias_of(source):
        named_after_it.SetAttribute(ALIAS_ATTRIBUTE, f"{alias}, {uuid.uuid4().hex[:4]}")


def mentions_patient(text: str) -> bool:
    """Tell whether a text has a DICOM volume's name, or a word of a patient's name or number."""
    volumes = filter(_is_from_dicom, slicer.util.getNodesByClass("vtkMRMLVolumeNode"))
    if any(volume.GetName() and volume.GetName() in text for volume in volumes):
        return True
    hierarchy, words = slicer.mrmlScene.GetSubjectHierarchyNode(), _words(text)
    for item in filter(_is_patient, children_of(hierarchy.GetSceneItemID(), is_recursive=True)):
        known = (hierarchy.GetItemAttribute(item, name) for name in _PATIENT_ATTRIBUTES)
        if words & _words(" ".join([hierarchy.GetItemName(item), *known])):
            return True
    return False


def _is_from_dicom(node: slicer.vtkMRMLNode) -> bool:
    hierarchy = slicer.mrmlScene.GetSubjectHierarchyNode()
    item = hierarchy.GetItemByDataNode(node)
    while item and item != hierarchy.GetSceneItemID():
        if _is_patient(item):
            return True
        item = hierarchy.GetItemParent(item)
    return bool(node.GetAttribute(_UIDS_ATTRIBUTE))


def _is_patient(item: int) -> bool:
    return bool(slicer.mrmlScene.GetSubjectHierarchyNode().GetItemLevel(item) == "Patient")


def _words(text: str) -> set[str]:
    words = re.findall(r"\d+|[^\W\d_]+", text.casefold())
    return {word for word in words if len(word) >= _LEAST_LETTERS}
