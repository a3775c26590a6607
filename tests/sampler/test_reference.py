import pandas as pd
import pytest

import xextang
from tests.reference import MODEL_0, MODEL_3, draws_of


# Enough draws that the Monte Carlo error is under a fifth of each tolerance.
@pytest.mark.parametrize(
    ("table", "model", "answers", "draws"),
    [
        ("france.csv", MODEL_0, "posterior_model0.csv", 2000),
        ("france_small.csv", MODEL_3, "posterior_model3_small.csv", 4000),
    ],
    ids=["model 0", "model 3"],
)
def test_the_posterior_matches_independent_programs(shared, table, model, answers, draws):
    ds = xextang.read_table(shared / "reference" / table)
    fit = ds.extang.fit(model, crs=2154, draws=draws, seed=1)
    reference = pd.read_csv(shared / "reference" / answers, index_col="parameter")
    ours = pd.DataFrame({name: draws_of(fit, name).ravel() for name in reference.index})
    misses = ((ours.mean() - reference["mean"]) / reference["sd"]).abs()
    assert misses.max() < 0.25, misses.nlargest(5)
    ratios = ours.std() / reference["sd"]
    assert ratios.between(0.8, 1.25).all(), ratios[~ratios.between(0.8, 1.25)]
