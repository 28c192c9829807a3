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
    "headings after a word": "# Columns: L,P,S\n88.8,-7.5,31\n-1.25,2,3\n",
    "axes in a sentence": "# my seeds, as L P S\n88.8 -7.5 31\n-1.25 2 3\n",
    "axes as words": "Left,Posterior,Superior\n88.8,-7.5,31\n-1.25,2,3\n",
    "system column": "x,y,z,Coordinate system\n88.8,-7.5,31,LPS\n-1.25,2,3,LPS\n",
    "system after the numbers": "88.8 -7.5 31 LPS\n-1.25 2 3 LPS\n",
    "remarks after the numbers": "88.8,-7.5,31 # LPS, seed 1\n-1.25,2,3  # 2 of 2\n",
    "sep line and old Mac": "sep=;\rr;a;s;\r-88,8;7,5;31;\r1,25;-2;3;\r",
    "quoted decimal commas": 'R,A,S\n"-88,8","7,5",31\n"1,25",-2,3\n',
    "rows in one cell": '"R,A,S"\n"-88.8,7.5,31"\n"1.25,-2,3"\n',
    "from Python": "(-88.8, 7.5, 31)\n[1.25, -2, 3],\n",
    "from a web page": "\u201388.8\xa07.5\xa031\u200b\n\uff11\uff0e25 -2 3\n",
    "from a chat": "```\n| R | A | S |\n|--|--|--|\n| -88.8 | 7.5 | 31 |\n| 1.25 | -2 | 3 |\n```",
    "titles with numbers": "Voxel 0.5 x 0.5 mm\nDate,2024,8,10\nR,A,S\n-88.8,7.5,31\n1.25,-2,3",
    "units of other columns": "# Doe (M)\nseeds,r,a,s,depth (cm)\na,-88.8,7.5,31,4\nb,1.25,-2,3,5",
    "row of units": "id,R,A,S\n,mm,mm,mm\n1,-88.8,7.5,31\n2,1.25,-2,3",
    "spaced units": "X (mm) Y (mm) Z (mm)\n-88.8 7.5 31\n1.25 -2 3",
    "two files in one": "R,A,S\n-88.8,7.5,31\n\ufeffR,A,S\n1.25,-2,3",
    "column without heading": 'R,A,S,\n-88.8,7.5,31,"two\nlines"\n1.25,-2,3,',
    "label with a line separator": "a\u2028b,-88.8,7.5,31\n#2,1.25,-2,3",
    "Slicer's table": '"label","r","a","s"\n"#left",-88.8,7.5,31\n"a, "b"",1.25,-2,3\n',
    "rows put aside": "#1 left\t-88.8\t7.5\t31\n#9.5\t9\t9\n# old\t9\t9\t9\nb\t1.25\t-2\t3",
    "status from pandas": "r,a,s,defined\n-88.8,7.5,31,1.0\n0,0,0,0.0\n1.25,-2,3,TRUE",
    "Slicer 3": "# Fiducial List file\n# color = 0.4,1,1\n# columns = label,x,y,z,sel,vis\n"
    "F1,-88.8,7.5,31,1,1\nF2,1.25,-2,3,1,1\n",
    "Slicer 4 annotations": "# Annotations file\n# pointColumns = type|x|y|z|sel|vis\n"
    "point|-88.8|7.5|31|1|1\npoint|1.25|-2|3|1|1\n",
    "Slicer 4.4 and Excel": "# Markups fiducial file version = 4.4;;\n# CoordinateSystem = 1;;\n"
    "F_0;88,8;-7,5;31;0;0;0;1;1;1;0;F;;\nF_1;-1,25;2;3;0;0;0;1;1;1;0;G;;\n",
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


@pytest.mark.parametrize("number", ['"1,031.5"', '"1.031,5"', '"1\u202f031,5"', "1'031.5"])
def test_thousands_beside_decimals_are_not_ambiguous(tmp_path, number):
    assert read(tmp_path, f"R,A,S\n1,2,{number}") == [Seed((1, 2, 1031.5))]


def test_a_sentence_is_no_heading(tmp_path):
    assert read(tmp_path, "# seed points as R A S\n1 2 3 0 0 1") == [Seed((1, 2, 3), (0, 0, 1))]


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
        ("", "is empty"),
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
        ("#DIV/0!,2,3\n4,5,6\n", "line 1: a seed needs three numbers"),
        ("id,r,a,s\nA,n/a,n/a,n/a\nB,1,2,3\n", "line 2: 'n/a' is not a number"),
        ("r,a,s\n1,2,1e308\n", r"line 2 has the coordinate 1e\+308"),
        ("id,r,a,s\nA,1,2,3\nTotal,1,2,3\n", "line 3: 'Total' is no seed"),
        ("1,2,3\nr,a,s\n4,5,6\n", "line 1 looks like a seed"),
        ("-88,8,7,5,31,2\n", "line 1 may be three numbers or six"),
        ("-88.8;7.5;1,031\n", "line 1: '1,031' may count thousands"),
        ('1,2,3,"left\n4,5,6,right\n', "line 1 opens a quote"),
        ('1,2,3,a\n4,5,6,"\n7,8,9,"\n', "line 2 opens a quote"),
        ("x,y,z\ncm,cm,cm\n1,2,3\n", "line 2: 'cm' is not a number"),
        ("# units: cm\n1,2,3\n", "'cm'.*millimetres"),
        ("x,y,z,unit\n1,2,3,voxel\n", "'voxel'.*millimetres"),
        ("Seeds in voxels\n1,2,3\n", "voxels'.*millimetres"),
        ("# i j k\n1 2 3\n", "'i j k'.*millimetres"),
        ("r,a,s,dx,dy,dz\n1,2,3,0,0,1\n", "needs the columns dr, da, ds"),
        ("# CoordinateSystem = LPS\nr,a,s\n1,2,3\n", "both LPS and RAS"),
        ("# CoordinateSystem = 0\n1,2,3\n# CoordinateSystem = 1\n1,2,3\n", "both"),
        ("# Markups fiducial file\n1,8,5,7,5,3,5,0,0,0,1,1,1,0,F,,\n", "decimal commas"),
        ("\x89PNG\0\0\0\rIHDR", "not a text file"),
        ('{"markups": [', "not valid JSON"),
        ('{"nodes": []}', "not a markups file"),
        (markups(markup("Fiducial", [1, 2])), "three numbers"),
        (markups({"controlPoints": [{"positionStatus": "set"}]}), "point 1 .* status 'set'"),
        (markups(markup("ROI", [1, 2, 3])), "'ROI' is not a seed"),
        (markups(markup("Line", [1, 2, 3], [1, None, 3])), "point 2 .* coordinate nan"),
    ],
)
def test_what_is_faulty_or_ambiguous_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"seeds.csv: .*{cause}"):
        read(tmp_path, text)
