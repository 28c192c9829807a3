import json

import pytest

from VesselSuiteLib import InputError, Seed, read_seeds

SEEDS = [Seed((-88.8, 7.5, 31.0)), Seed((1.25, -2.0, 3.0))]
TABLES = {
    "bare": "-88.8,7.5,31\n1.25,-2,3",
    "spaces": "  -88.8   7.5 31\r\n\r\n# second\r\n1.25 -2 3e0\r\n",
    "comma and space": "-88.8, 7.5, 31\n1.25, -2, 3\n",
    "labels": "left carotid,-88.8,7.5,31\nGefäß 2,1.25,-2,3\n",
    "semicolons": "R;A;S\n-88,8;7,5;31\n;;\n1,25;-2;3\n",
    "decimal commas and spaces": "-88,8 7,5 31\n1,25 -2 3\n",
    "tabs and typeset minus": "\u221288.8\t7.5\t31\n1.25\t\u22122\t3\n",
    "title and units": "Seeds of case 7,,,\nid,X (mm),Y (mm),Z (mm)\n1,-88.8,7.5,31\n2,1.25,-2,3",
    "reordered": '"S","R","A"\n"31","-88.8","7.5"\n"3","1.25","-2"\n',
    "lps headings": "label,l,p,s,defined\nF-1,88.8,-7.5,31,1\nF-2,0,0,0,0\nF-3,-1.25,2,3,1\n",
    "lps in headings": "x_lps,y_lps,z_lps\n88.8,-7.5,31\n-1.25,2,3\n",
    "lps remark": "# in LPS\n88.8 -7.5 31\n-1.25 2 3\n",
    "commented headings": "# l p s\n88.8 -7.5 31\n-1.25 2 3\n",
}


def read(tmp_path, text, name="seeds.csv", encoding="utf-8"):
    (tmp_path / name).write_bytes(text.encode(encoding))
    return read_seeds(tmp_path / name)


def markups(*lists):
    return json.dumps({"markups": lists})


def markup(kind, *positions, **keys):
    return {"type": kind, "controlPoints": [{"position": one} for one in positions], **keys}


@pytest.mark.parametrize("form", TABLES)
def test_tables_as_people_write_them(tmp_path, form):
    assert read(tmp_path, TABLES[form]) == SEEDS


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(tmp_path, encoding):
    assert read(tmp_path, TABLES["labels"], encoding=encoding) == SEEDS


@pytest.mark.parametrize(
    "text", ["1 2 3 0 1 1\n4 5 6", "l,p,s,dir_l,dir_p,dir_s\n-1,-2,3,0,-1,1\n-4,-5,6,,,"]
)
def test_a_row_may_add_a_direction(tmp_path, text):
    assert read(tmp_path, text) == [Seed((1, 2, 3), (0, 1, 1)), Seed((4, 5, 6))]


@pytest.mark.parametrize(("system", "sign"), [("LPS", -1), ("1", -1), ("RAS", 1), ("0", 1)])
def test_fcsv_states_its_system(tmp_path, system, sign):
    text = (
        f"# Markups fiducial file version = 4.11\n# CoordinateSystem = {system}\n"
        "# columns = id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc,associatedNodeID\n"
        '1,1.5,2,3,0,0,0,1,1,1,0,"left, upper",,,2,0\n'
    )
    assert read(tmp_path, text, "F.FCSV") == [Seed((1.5 * sign, 2 * sign, 3))]


def test_markups_are_lps_unless_stated_and_a_line_is_a_seed_with_a_direction(tmp_path):
    points = markup("Fiducial", [1, 2, 3])
    points["controlPoints"].append({"position": "", "positionStatus": "undefined"})
    line = markup("Line", [1, 2, 3], [2, 2, 5], coordinateSystem="RAS")
    microns = markup("Fiducial", [0, 0, 4000], coordinateUnits=["um", "UCUM", "micrometer"])
    assert read(tmp_path, markups(points, line, microns), "F.mrk.json") == [
        Seed((-1, -2, 3)),
        Seed((1, 2, 3), (1, 0, 2)),
        Seed((0, 0, 4)),
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no seeds"),
        ("R,A,S\n", "no seeds"),
        ("1,2,3\n4,5\n", "line 2"),
        ("4,5\n1,2,3\n", "line 1"),
        ("r,a,s\n1,2,3\n4,five,6\n", "line 3: 'five' is not a number"),
        ("r,a,s\n4,,\n1,2,3\n", "line 2"),
        ("r,a,s\nnan,2,3\n1,2,3\n", "line 2"),
        ("1,1.5,2.5,3.5\n", "add the headings"),
        ("r,a,s\n1,5,2,5,3,5\n", "decimal commas"),
        ("i,j,k\n1,2,3\n", "name the columns"),
        ("x (cm),y (cm),z (cm)\n1,2,3\n", "millimetres"),
        ("# CoordinateSystem = 2\n1,2,3\n", "IJK"),
        ("# RAS or LPS\n1,2,3\n", "both"),
        ("1 2 3 0 0 0", "line 1: .*direction is zero"),
        ("\x89PNG\0\0\0\rIHDR", "not a text file"),
        ('{"markups": [', "not valid JSON"),
        ('{"nodes": []}', "not a markups file"),
        (markups(markup("Fiducial", [1, 2])), "three numbers"),
        (markups({"controlPoints": [{"positionStatus": "set"}]}), "not a markups file"),
        (markups(markup("ROI", [1, 2, 3])), "ROI is not a seed"),
    ],
)
def test_what_is_faulty_or_ambiguous_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"seeds.csv: .*{cause}"):
        read(tmp_path, text)
