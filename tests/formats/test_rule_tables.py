"""Labels, zones, counts, accepted zones and coordinates in named tables."""

import numpy as np
import pytest

import gqap_ray as gq

AGENTS = "agent,capacity,model\nbig,8,V100\nsmall,4,T4\nplain,4,\n"
JOBS = "job,weight,app\nweb,1,shop\ndb,2,shop\n"


def read(folder, ignore=(), **tables):
    for name, text in ({"agents": AGENTS, "jobs": JOBS} | tables).items():
        (folder / f"{name}.csv").write_text(text)
    return gq.read(folder, ignore=list(ignore))


pytestmark = pytest.mark.filterwarnings("ignore:.*not used")


def test_text_becomes_labels_and_zones(tmp_path):
    instance = read(
        tmp_path, agents="agent,capacity,room\na,1,east\nb,9,west\n", jobs=JOBS + "x,1,p;q\ny,1,\n"
    )
    assert instance.labels == {"app": ("shop", "shop", ("p", "q"), "")}
    assert instance.zones == {"room": ("east", "west")}


def test_a_row_stands_for_its_count_in_every_table(tmp_path):
    instance = read(
        tmp_path,
        agents="agent,capacity,count,x,y\nbig,8,2,0,0\nsmall,4,,1,0\nsold,1,0,5,5\n",
        jobs="job,weight,count,forbidden,apart\nweb,1,3,big,\ndb,2,2,,replicas\n",
        costs="job,big,small,sold\nweb,1,2,0\ndb,3,4,0\n",
        flows="from,to,flow\nweb,db,5\ndb,db,7\n",
        pinned="job,agent\ndb #2,big #2\n",
        settings="key,value\ndistances,manhattan\npairs,once\n",
        rules="rule,by,per,most\nlimit,job,agent,3\n",
    )
    assert instance.job_names == ("web #1", "web #2", "web #3", "db #1", "db #2")
    assert instance.agent_names == ("big #1", "big #2", "small")
    assert instance.costs.tolist() == [[1, 1, 1, 3, 3]] * 2 + [[2, 2, 2, 4, 4]]
    assert instance.flows.tolist() == [[0, 0, 0, 5, 5]] * 3 + [[0, 0, 0, 0, 7], [0, 0, 0, 7, 0]]
    assert instance.forbidden == tuple((job, agent) for job in range(3) for agent in range(2))
    assert (instance.apart, instance.pinned) == (((3, 4),), ((4, 1),))
    assert instance.labels["job"] == ("web",) * 3 + ("db",) * 2


def test_a_count_that_is_the_only_number_in_both_tables_is_a_load(tmp_path):
    instance = read(tmp_path, agents="agent,count\nbus,50\n", jobs="job,count\nclass,30\n")
    assert (instance.weights.tolist(), instance.capacities.tolist()) == ([[30]], [50])


def test_a_job_goes_only_where_it_accepts_the_zone(tmp_path):
    jobs = "job,weight,accepts model\na,1,v100\nb,1,T4|V100|A100\nc,1,\n"
    assert read(tmp_path, ["A100"], jobs=jobs).forbidden == ((0, 1), (0, 2), (1, 2))


def test_costs_are_distances(tmp_path):
    places = {"agents": "agent,x,y\na,0,0\nb,3,4\n", "jobs": "job,x,y,rate\nj,3,0,2\n"}
    assert read(tmp_path, **places, settings="key,value\ncosts,euclidean\n").costs.tolist() == [[6], [8]]
    places = {
        "agents": "agent,lat,lon\npole,90,0\neast,0,179\n",
        "jobs": "job,Latitude,Longitude\nwest,0,-179\n",
    }
    costs = read(tmp_path, **places, settings="key,value\ncosts,great circle\n").costs
    assert costs.ravel() == pytest.approx(np.array([90, 2]) * 111.195, rel=1e-5)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"rules": "rule,most\nlimt,1\n"}, "rules.csv: line 2: unknown rule 'limt'; did you mean 'limit'"),
        (
            {"rules": "rule,by,most\nlimit,ap,1\n"},
            "rules.csv: line 2: jobs.csv has no column 'ap'; did you mean 'app'",
        ),
        ({"rules": "rule,per,most\nlimit,model,1\n"}, "agents.csv: line 4: the model is missing"),
        (
            {"rules": "rule,least,most\nlimit,1,2\nlimit,2,1\n"},
            "rules.csv: line 3: rule 'limit 2': .* cannot be",
        ),
        ({"rules": "rule,of,by,most\nspread,weight,app,1\n"}, "line 2: a spread has no 'of'"),
        ({"rules": "rule,by,most\nlimit,app,weight\n"}, "line 2 has 1 as its 'weight', and line 3 has 2"),
        ({"rules": "rule,most\nlimit,many\n"}, "'many' is no number, and no column"),
        ({"rules": "rule,most,cost\nlimit,1,5\n"}, "the column 'cost' .* could change the answer"),
        ({"jobs": "job,weight,count\nweb,1,1.5\n"}, "jobs.csv: line 2: a count must be a whole number"),
        ({"jobs": "job,weight,count\nweb,1,1e9\n"}, "1,000,000,000 jobs is outside the limit"),
        ({"jobs": "job,weight,accepts model\nweb,1,V10\n"}, "line 2: no agent has the model 'V10'"),
        (
            {"agents": "agent,capacity,model\na,1,T4\nb,1,V100\n", "jobs": "job,weight,model\nweb,1,T4\n"},
            "the column 'model' .names of zones. could change the answer",
        ),
        (
            {"agents": "agent,capacity,count\na,1,2\n", "jobs": "job,weight,pinned\nweb,1,a\n"},
            "'a' stands for 2 agents; name one, as in 'a #1'",
        ),
        (
            {
                "jobs": "job,weight,start,end\na,1,1,2\n",
                "rules": "rule,of,relative,price\npeak,weight,yes,1\n",
            },
            "jobs with times take turns",
        ),
        (
            {
                "agents": "agent,capacity,model\na,1,T4\nb,1,V100\n",
                "jobs": "job,weight,spec\nweb,1,T4|P100\n",
            },
            "the column 'spec' .names of zones. could change the answer",
        ),
        ({"settings": "key,value\ncosts,euclidean\n"}, "needs the same columns x and y"),
        (
            {"agents": "agent,lat,lon\na,120,40\n", "settings": "key,value\ncosts,great circle\n"},
            "agents.csv: line 2: a latitude of 120 is past 90 degrees",
        ),
    ],
)
def test_what_is_wrong_is_named_with_its_place(tmp_path, tables, message):
    with pytest.raises(gq.InputError, match=message):
        read(tmp_path, **tables)
