import openpyxl
import pytest

import gqap_ray as gq

TABLES = {
    "agents.csv": "agent,capacity\nNorth,5\nSüd,4.5\n",
    "jobs.csv": "job,weight\nsaw,2\ndrill,3\npaint,1\n",
    "costs.csv": ",Süd,North\npaint,6,5\nsaw,2,1\ndrill,4,3\n",
    "distances.csv": "from,to,distance\nNorth,Süd,7\n",
    "flows.csv": "from,to,flow\nsaw,paint,10\n",
}
BOTH = gq.Instance(
    [[1, 3, 5], [2, 4, 6]], [2, 3, 1], [5, 4.5], [[0, 7], [7, 0]], [[0, 0, 10], [0, 0, 0], [10, 0, 0]]
)


def read(folder, pairs="both", encoding="utf-8", **changes):
    for name, text in (TABLES | {f"{name}.csv": text for name, text in changes.items()}).items():
        if text is not None:
            (folder / name).write_bytes(text.encode(encoding))
    return gq.read(folder, pairs=pairs)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"encoding": "cp1252"},
        {"encoding": "utf-16"},
        {"agents": "Halls, 2024;;\n;;\n Capacity ;AGENT;\n5;North;\n4,5;Süd;\n;;\n"},
        {"agents": 'name,capacity,note\nNorth,5,"big, old"\nSüd,"4,5"\n'},
        {"agents": None, "Capacities": "\tagent\tcapacity\r\n\tNorth\t5e0\r\n\tSüd\t4.5\r\n\x1a"},
        {"costs": "# euros\nagent,saw,drill,paint\n north ,1,3,5\nSÜD,2,4,6\n"},
        {
            "costs": "job,agent,cost\nsaw,North,1\nsaw,Süd,2\n"
            "drill,North,3\ndrill,Süd,4\npaint,North,5\npaint,Süd,6\n"
        },
        {
            "flows": ",paint,saw\nsaw,10,\npaint,,10\n",
            "distances": ",North,Süd\nNorth,,7\nSüd,7,0\n",
            "pairs": None,
        },
        {"jobs": "job\nsaw\ndrill\npaint\n", "weights": "job,North,Süd\nsaw,2,2\ndrill,3,3\npaint,1,1\n"},
        {"costs": "Süd,job,North\n6,paint,5\n2,saw,1\n4,drill,3\n"},
        {"settings": "key,value\nPairs,both\n", "pairs": None},
    ],
)
def test_tables_are_matched_by_name_however_they_are_saved(tmp_path, changes):
    instance = read(tmp_path, **changes)
    assert (instance.fingerprint, instance.agent_names) == (BOTH.fingerprint, ("North", "Süd"))


def test_a_flow_can_count_once(tmp_path):
    assert read(tmp_path, pairs="once,both").flows.tolist() == [[0, 0, 10], [0, 0, 0], [0, 0, 0]]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pairs": None, "distances": ",North,Süd\nNorth,0,7\nSüd,7,0\n"}, "flows.csv: say whether"),
        ({"pairs": "once"}, "distances.csv: 1 of the distances are missing, the first for 'Süd' to 'North'"),
        ({"flows": "from,to,flow\nsaw,paint,1\npaint,saw,1\n"}, "listed in both directions"),
        (
            {"flows": "from,to,flow\nsaw,pant,1\n"},
            "flows.csv: line 2: unknown job 'pant'; did you mean 'paint'",
        ),
        ({"jobs": "job,weight\nsaw,2\ndrill,-3\npaint,1\n"}, "jobs.csv: line 3: a value of weights is -3"),
        ({"jobs": "job,weight\nsaw,2,5\ndrill,3\npaint,1\n"}, "jobs.csv: line 2: it has 3 cells"),
        ({"jobs": "job,weight\nsaw,2\nSaw,3\n"}, "line 3: 'Saw' is already on line 2"),
        ({"agents": "agent;capacity\nNorth;1,500\nSüd;4\n"}, "line 2: '1,500' is ambiguous"),
        (
            {"costs": ",Süd,North\npaint,6,5\nsaw,2,\ndrill,4,3\n"},
            "1 of the costs are missing, the first for 'saw' to 'North'",
        ),
        ({"agents": "Plant 2.5\nagent;capacity\nNorth;1.500\nSüd;4\n"}, "line 3: '1.500' is ambiguous"),
        ({"forbiden_": "job,agent\nsaw,North\n"}, "the file 'forbiden_.csv'.*--use NAME=forbiden_.csv"),
        ({"distances": None}, "only one of the tables"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_said(tmp_path, changes, message):
    with pytest.raises(gq.InputError, match=message):
        read(tmp_path, **changes)


def test_names_stay_text_in_spreadsheets_and_an_uncomputed_formula_is_no_zero(tmp_path):
    instance = gq.Instance([[1]], [1], [1], [[0]], [[2]], job_names=["=1+1"])
    gq.write(instance, tmp_path / "tables")
    assert (tmp_path / "tables" / "jobs.csv").read_text() == "job,weight\n'=1+1,1\n"
    gq.write(instance, path := tmp_path / "book.xlsx")
    book = openpyxl.load_workbook(path)
    assert (book["jobs"]["A2"].value, book["jobs"]["A2"].data_type) == ("=1+1", "s")
    book["flows"]["B2"] = "=1+1"
    book.save(path)
    with pytest.raises(gq.InputError, match="sheet 'flows': line 2: a formula has no stored result"):
        gq.read(path)
