"""Saved files: they open whole, in other processes and releases, and safely."""

import dataclasses
import json
import subprocess
import sys

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayeslasso_zoo as blz
from bayeslasso_zoo._api.catalogue import catalogue, import_everything
from bayeslasso_zoo._results.arviz_bridge import arviz
from bayeslasso_zoo._storage.netcdf import read
from bayeslasso_zoo._storage.schema import ENTRIES

from .. import samples
from ..small import MODELS, SAVED, every_family, fitted, sharing_fits, table
from ..support import short_fit

pytestmark = sharing_fits


def saved_again(result, tmp_path):
    result.save(tmp_path / "saved.nc")
    return blz.load(tmp_path / "saved.nc")


@every_family
def test_a_saved_fit_opens_whole(family, tmp_path):
    fit = fitted(family)
    loaded = saved_again(fit, tmp_path)
    assert type(loaded) is type(fit) and repr(loaded) == repr(fit) and loaded.prior == fit.prior
    np.testing.assert_array_equal(loaded.predict(table()[:5]), fit.predict(table()[:5]))
    np.testing.assert_array_equal(loaded.log_likelihood(), fit.log_likelihood())
    np.testing.assert_array_equal(
        arviz().from_netcdf(tmp_path / "saved.nc")["posterior"]["beta"], fit.draws()
    )


@pytest.mark.parametrize("family", ["gaussian", "multivariate-bernoulli"])
def test_modes_and_paths_save_and_plot(family, tmp_path):
    mode = blz.mode(MODELS[family], table(300), family=family, prior="flat")
    path = blz.path(MODELS[family], table(), family=family, count=8)
    for result in (mode, path):
        loaded = saved_again(result, tmp_path)
        assert repr(loaded) == repr(result)
        np.testing.assert_array_equal(loaded.predict(table()), result.predict(table()))
    assert path.plot()._repr_png_().startswith(b"\x89PNG")


def test_a_fresh_file_opens_in_a_new_process(tmp_path):
    paths = [tmp_path / f"{family}.nc" for family in MODELS]
    for path in paths:
        fitted(path.stem).save(path)
    script = (
        "import sys, bayeslasso_zoo as blz; print([blz.load(p).predict().tolist() for p in sys.argv[1:]])"
    )
    output = subprocess.check_output([sys.executable, "-c", script, *paths], cwd=SAVED.parents[1])
    for path, predicted in zip(paths, json.loads(output), strict=True):
        np.testing.assert_allclose(predicted, fitted(path.stem).predict(), rtol=1e-12)


@pytest.mark.portable
@pytest.mark.parametrize(
    "path", sorted(SAVED.glob("*-arviz*/*.nc")), ids=lambda p: f"{p.parent.name}-{p.stem}"
)
def test_files_of_released_formats_still_open(path):
    result, expected = blz.load(path), samples.recorded(path.parent / "predictions.json")[path.stem]
    np.testing.assert_allclose(result.predict(samples.NEW), expected, rtol=1e-9)
    assert result.family.name in repr(result) and len(result.summary())
    if isinstance(result, blz.Fit):
        np.testing.assert_array_equal(arviz().from_netcdf(path)["posterior"]["beta"], result.draws())


def test_the_samples_hold_every_family_and_kind_of_result():
    import_everything()
    assert {path.stem for path in SAVED.glob("1-arviz1/*.nc")} == set(samples.UNDER_BOTH)
    held = {entry["class"] for path in SAVED.glob("*-arviz0/*.nc") for entry in read(path)[0]["objects"]}
    assert {tag for tag in ENTRIES if not tag.startswith(("prior:", "custom:"))} <= held


def test_the_schema_keeps_the_keys_of_the_first_format():
    import_everything()
    first = {
        tag: sorted(entry.attributes.keys() - entry.added.keys())
        for tag, entry in ENTRIES.items()
        if entry.since == 1
    }
    assert first == samples.recorded(SAVED / "1-attributes.json")


@pytest.mark.parametrize("kind", [blz.priors, blz.families])
def test_every_argument_of_a_prior_or_family_is_saved(kind):
    for cls in catalogue(kind).values():
        (entry,) = (entry for entry in ENTRIES.values() if entry.cls is cls)
        assert {field.name for field in dataclasses.fields(cls)} <= set(entry.attributes.values())


@pytest.mark.parametrize("path", sorted(SAVED.glob("1-arviz0/*.nc")), ids=lambda path: path.stem)
def test_a_file_of_the_first_format_is_written_back_in_it(path, tmp_path):
    def keys(path):
        return {(entry["class"], *sorted(entry["attributes"])) for entry in read(path)[0]["objects"]}

    loaded = saved_again(blz.load(path), tmp_path)
    assert keys(tmp_path / "saved.nc") == keys(path) and format_of(tmp_path / "saved.nc") == 1
    np.testing.assert_array_equal(loaded.predict(samples.NEW), blz.load(path).predict(samples.NEW))


def format_of(path):
    with h5py.File(path) as file:
        return int(np.ravel(file.attrs["bayeslasso_zoo_format"])[0])


def test_only_a_new_feature_raises_the_format(tmp_path):
    data = table()
    blz.mode("y ~ score", data, prior="flat").save(tmp_path / "plain.nc")
    data.loc[0, "score"] = np.nan
    with pytest.warns(blz.DataWarning):
        blz.mode("y ~ score", data, prior="flat").save(tmp_path / "lost.nc")
    assert (format_of(tmp_path / "plain.nc"), format_of(tmp_path / "lost.nc")) == (1, 2)


def test_a_key_from_a_later_release_asks_for_an_upgrade(tmp_path, monkeypatch):
    fitted("gaussian").save(tmp_path / "fit.nc")
    monkeypatch.delitem(ENTRIES["prior:lasso"].attributes, "lam")
    with pytest.raises(ValueError, match=r"holds 'prior:lasso.lam'.*upgrade"):
        blz.load(tmp_path / "fit.nc")


def test_a_prior_from_a_later_release_asks_for_an_upgrade(tmp_path, monkeypatch):
    fitted("gaussian").save(tmp_path / "fit.nc")
    monkeypatch.delitem(ENTRIES, "prior:lasso")
    with pytest.raises(ValueError, match=r"holds 'prior:lasso'.*upgrade"):
        blz.load(tmp_path / "fit.nc")


@pytest.mark.portable
@settings(derandomize=True, deadline=None, max_examples=8)
@given(
    st.lists(
        st.text(st.characters(exclude_categories=["Cs", "Cc"]), min_size=1, max_size=8),
        min_size=4,
        max_size=4,
        unique=True,
    ),
    st.floats(-8, 8),
)
def test_any_names_and_units_survive(tmp_path_factory, names, exponent):
    X = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 4)), columns=names)
    fit, plain = (short_fit(X * 10.0**power, table().y) for power in (exponent, 0))
    loaded = saved_again(fit, tmp_path_factory.getbasetemp())
    assert list(loaded.coef.index) == names
    np.testing.assert_allclose(loaded.predict(X * 10.0**exponent), plain.predict(X), atol=1e-6)


@pytest.mark.portable
@settings(derandomize=True, deadline=None, max_examples=10)
@given(
    st.lists(
        st.text(st.characters(exclude_categories=["Cs"]), max_size=5), min_size=2, max_size=4, unique=True
    ),
    st.booleans(),
    st.integers(1, 3),
)
def test_any_levels_and_shapes_survive(tmp_path_factory, levels, intercept, count):
    data = table().assign(kind=np.resize(np.array([f"k{level}k" for level in levels], object), 60))
    path = blz.path("y ~ kind * score", data, intercept=intercept, count=count, criterion="bic")
    loaded = saved_again(path, tmp_path_factory.getbasetemp())
    pd.testing.assert_frame_equal(loaded.coefs, path.coefs, check_exact=True)
    np.testing.assert_array_equal(loaded.predict(data[::-1]), path.predict(data[::-1]))


def test_learned_transforms_are_saved(tmp_path):
    formula = "y ~ poly(score, 2) + bs(time, df=4) + cr(`<b>`, df=3) + s(`=A1 $x$`)"
    path = blz.path(formula, table(), lambdas=1e-3, criterion="bic")
    np.testing.assert_array_equal(saved_again(path, tmp_path).predict(table()[:2]), path.predict(table()[:2]))


def test_bad_files_get_a_clear_error(tmp_path):
    fitted("gaussian").save(path := tmp_path / "fit.nc")
    whole = path.read_bytes()
    value = fitted("gaussian").draws("sigma")[0, 0].tobytes()
    for content in (whole[: len(whole) // 2], b"text", whole.replace(value, bytes(8))):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="damaged"):
            blz.load(path)
    path.write_bytes(whole)
    for version, message in ((99, "format version 99.*upgrade"), (0, "not saved by")):
        with h5py.File(path, "r+") as file:
            file.attrs["bayeslasso_zoo_format"] = version
        with pytest.raises(ValueError, match=message):
            blz.load(path)


def test_a_stored_formula_is_never_run(tmp_path):
    fit = short_fit("y ~ exp(score) + time + `<b>` + other", table())
    source = fit._problem.design.encoder.terms[0][0][0]
    source.piece = source.piece._replace(text=f"open('{tmp_path / 'written'}', 'w')")
    with pytest.raises(ValueError, match="cannot call"):
        saved_again(fit, tmp_path).predict(table())
    assert not (tmp_path / "written").exists()


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    (path := tmp_path / "fit.nc").write_text("old")
    monkeypatch.setattr("xarray.DataTree.to_netcdf", lambda self, target, **_: target.write_text("half") / 0)
    with pytest.raises(ZeroDivisionError):
        fitted("gaussian").save(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
