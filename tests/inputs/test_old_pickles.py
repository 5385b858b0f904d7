"""A result that version 0.1.0 pickled still loads."""

import base64
import pickle

import numpy as np

import edmfix

PLACES = np.array([0, 1, 3, 7, 12, 20])
# Of the squared distances of these places, with 100 for the pair (1, 4), after use of its trace.
PICKLE = """
gASVLgMAAAAAAACMDmVkbWZpeC5fcmVzdWx0lIwGUmVzdWx0lJOUKYGUfZQojAZzdGF0dXOUaACMBlN0YXR1c5STlIwJY29y
cmVjdGVklIWUUpSMBnBvaW50c5SMFm51bXB5Ll9jb3JlLm11bHRpYXJyYXmUjAxfcmVjb25zdHJ1Y3SUk5SMBW51bXB5lIwH
bmRhcnJheZSTlEsAhZRDAWKUh5RSlChLAUsGSwGGlGgPjAVkdHlwZZSTlIwCZjiUiYiHlFKUKEsDjAE8lE5OTkr/////Sv//
//9LAHSUYolDMKmqqqqqqhxArKqqqqqqGECrqqqqqqoQQGdVVVVVVcU/V1VVVVVVE8CrqqqqqqopwJR0lGKMA2RpbZRLAYwH
c3F1YXJlZJSIjAVub2lzZZRHAAAAAAAAAACMC25vaXNlX21vZGVslIwFZXhhY3SUjAdtZXNzYWdllIxSRW50cnkgKDIsIDUp
IGlzIDEwMCBidXQgc2hvdWxkIGJlIDEyMTsgdGhlIHJlc3QgZml0IHBvaW50cyBpbiAxIGRpbWVuc2lvbiBleGFjdGx5LpSM
Bm1ldGhvZJSMBGF1dG+UjAZsYWJlbHOUTowIX2RldGFpbHOUKIwIYnVpbHRpbnOUjAlieXRlYXJyYXmUk5RDMAEAAAAAAAAA
BAAAAAAAAAAAAAAAAABZQAAAAAAAQF5AxMPDw8PDs0IAAAAAAABxPZSFlFKUaC1DQAEAAAAAAAAABAAAAAAAAAAAAAAAAABZ
QAAAAAAAQF5ABAAAAAAAAAABAAAAAAAAAAAAAAAAAFlAAAAAAABAXkCUhZRSlGgtKVKUaC0pUpRoLSlSlEsBjAVibG9ja5Rd
lCiMHVJlcGFpcmVkIGEgYmxvY2sgb2YgNiBwb2ludHMulIw8Sm9pbmVkIGV2ZXJ5IG90aGVyIHBvaW50IHRvIGl0LCBhbmQg
c2Nhbm5lZCB0aGUgd2hvbGUgdGFibGUulGV0lIwGX2lucHV0lE6MBXRyYWNllGgAjAVUcmFjZZSTlCmBlH2UKIwGYmxvY2tz
lEsBjAZjYXVnaHSUaDeMBXN0ZXBzlGg5aDqGlHVidWIu
"""


def test_a_result_of_the_first_release_loads_and_is_applied():
    result = pickle.loads(base64.b64decode(PICKLE))
    assert type(result) is edmfix.Result
    assert result.status is edmfix.Status.CORRECTED
    assert result.trace.blocks > 0
    right = (PLACES[:, None] - PLACES) ** 2
    assert np.array_equal(result.apply(np.where(right == 121, 100, right)), right)
    assert "should be 121" in repr(result)
    assert result.scale == 1
    assert (result.headline, result.caveats) == (result.message, ())
