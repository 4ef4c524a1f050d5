"""Ids that start again at each site, so that only the two together name a patient."""

import numpy as np
import pandas as pd
import pyarrow as pa

from eel_core.knowledge.words import word_pattern
from eel_core.study.groups import Groups, comparable, grouped
from eel_core.tables import hints
from eel_core.tables.table import Column, Table

_SITE = word_pattern("sites", "numbering_apart")


def site_of(table: Table, ids: Column, groups: Groups) -> str | None:
    """The site within which one id has one sex or age, where across sites it has several.

    A patient who moves between sites keeps their sex, so is not split.
    """
    columns = [each for each in table.columns.values() if each.kind != "date" and each is not ids]
    traits = [comparable(each) for each in columns if hints.is_sex(each) or hints.is_age(each)]
    for site in columns:
        if traits and _SITE.fullmatch(site.words) and site.filled == len(table):
            within = grouped(with_site(ids, site))
            for cells in traits:
                mixed = int(groups.differing(cells).sum())
                if (
                    mixed >= max(3, groups.count / 10)
                    and within.differing(cells).sum() <= mixed / 10
                ):
                    return site.name
    return None


def with_site(ids: Column, site: Column) -> Column:
    """The ids as "site-id"."""
    pairs = pd.factorize(grouped(site).codes * len(ids.numbers) + grouped(ids).codes)[0]
    rows = Groups(pairs).first()
    words = site.take(rows).written() + "-" + ids.take(rows).written()
    text = pa.array(words.to_numpy(object, na_value=None), pa.string())
    joint = Column(ids.name, "text", np.full(len(rows), np.nan), text, description=ids.description)
    return joint.take(pairs)
