"""Graph files with one-way links, on the command line and in the pipeline."""

import json

import networkx as nx
import numpy as np
import pytest

from gss_methods import Controller, load_results

CHAIN = nx.DiGraph([("c", "b", {"weight": 2.0}), ("b", "a", {"weight": 5.0})])
HEARD = np.array([[5, -5, 0], [0, 2, -2], [0, 0, 0]])
"""The Laplacian of CHAIN, in which a hears b and b hears c."""
FAMILY = """
import networkx as nx
import numpy as np

from gss_methods import System


def plant(graph, rng):
    A = 0.5 * np.eye(len(graph)) + 0.01 * nx.to_numpy_array(graph).T
    return System.from_plant(graph, A, np.eye(len(graph)), directed=graph.is_directed())
"""
SWEEP = {"methods": ["truncated_gain"], "taps": [2], "seeds": 1}


@pytest.fixture
def folder(project):
    nx.write_graphml(CHAIN, project.work / "chain.graphml")
    A = np.eye(3) + 0.2 * (np.eye(3, k=1) + np.eye(3, k=-1))
    np.savez(project.work / "plant.npz", A=A, B=np.eye(3), names=list("abc"))
    return project


def matrices_of_the_first_row(project):
    return load_results(project.work / "results/t").system(0).matrices()


def test_inspect_shows_which_way_a_graph_points(folder):
    in_words = "a hears b, but b does not hear a"
    for words in (["chain.graphml"], ["plant.npz", "--graph", "chain.graphml"]):
        text = folder.gss("inspect", *words, "--directed").text
        assert "2 one-way links" in text and in_words in text and "warning" not in text
        text = folder.gss("inspect", *words).text
        assert "2 edges" in text and "give --directed" in text
    facts = json.loads(folder.gss("inspect", "chain.graphml", "--directed", "--json").text)
    assert (facts["directed"], facts["edges"], facts["total_weight"]) == (True, 2, 7)
    assert facts["first_link"] == {"source": "b", "listener": "a", "weight": 5, "reverse_weight": 0}


def test_inspect_says_if_all_links_go_both_ways(folder):
    nx.write_gml(CHAIN.to_undirected(), folder.work / "both.gml")
    text = folder.gss("inspect", "both.gml", "--directed").text
    assert "4 one-way links" in text and "every link has its reverse" in text


def test_a_controller_uses_only_the_files_links(folder):
    line = "synthesize plant.npz --graph chain.graphml --taps 2 --method sparse_gain -o k.npz"
    folder.gss(*line.split(), "--directed")
    gain = Controller.load(folder.work / "k.npz").state_space()[3]
    np.testing.assert_array_equal(gain != 0, np.eye(3) + np.eye(3, k=1))


def test_a_plants_file_gets_the_weighted_laplacian(folder):
    folder.configure(family="file", system="plant.npz", graph="chain.graphml", **SWEEP)
    assert "'directed: true'" in folder.plan().text
    assert "'directed: true'" not in folder.solve(directed=True).text
    np.testing.assert_array_equal(matrices_of_the_first_row(folder)[0], HEARD)


def test_a_family_is_told_of_a_lost_direction(folder):
    folder.write(own=FAMILY)
    folder.configure(family="own.py", graph="chain.graphml", **SWEEP)
    assert "'directed: true'" in folder.plan().text
    assert "a hears b, but b does not hear a" in folder.solve(directed=True).text
    np.testing.assert_array_equal(matrices_of_the_first_row(folder)[0], HEARD)


def test_a_family_gets_the_weight_of_each_direction(folder):
    folder.write(own=FAMILY)
    folder.save("links.csv", "from,to,weight\nx,y,3\ny,x,8\ny,z,1\nz,z,4\n")
    folder.configure(family="own.py", graph="links.csv", directed=True, **SWEEP)
    assert "different weights" not in folder.solve().text + folder.logs()
    A = matrices_of_the_first_row(folder)[1]
    np.testing.assert_allclose(A, [[0.5, 0.08, 0], [0.03, 0.5, 0], [0, 0.01, 0.5]], rtol=1e-12)
