"""Partitioned models: each term has its own poles and is zero outside its own responses."""

import numpy as np

from sweepless.modeling._leaf import FixedLeaf, Term


def merged(leaf: FixedLeaf) -> FixedLeaf:
    """The same response as one term with all the poles, whose numerator is sparse."""
    numerators = [term.numerator for term in leaf.terms]
    at_dc = np.sum([numerator[:, :1] for numerator in numerators], axis=0)
    numerator = np.concatenate([at_dc, *(numerator[:, 1:] for numerator in numerators)], axis=1)
    return FixedLeaf((Term(np.concatenate([term.poles for term in leaf.terms]), numerator),))


def split_like(whole: FixedLeaf, leaf: FixedLeaf) -> FixedLeaf:
    """Undo `merged(leaf)`, whose non-zero coefficients may have been changed since."""
    numerator, terms, start = whole.terms[0].numerator, [], 1
    for term in leaf.terms:
        own = numerator[:, np.r_[0, start : (start := start + term.numerator.shape[1] - 1)]]
        terms.append(Term(term.poles, own * term.numerator.any(axis=(0, 1))))
    return FixedLeaf(tuple(terms))
