"""What cannot be hidden, and what a law cannot read."""

import pytest

import specc
from tests.hidden.worlds import FAIR, MOOD, PRICE, SALE, SKY, either, shop

NOISE = {"mood": MOOD, "sale": SALE}
PEEKS = "is a hidden chain: nobody sees its label.*Only the probabilities and arguments"
RISING = {"move": either("0.5 + price[t-1] / 8", 0.5, -0.5)}
UNLISTED = {"price": PRICE["price"] | {"lattice": None}}


def priced(noise, processes=PRICE, **more):
    return shop(noise, demand="2", processes=processes, **more)


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        (shop(NOISE, cost="large[mood]"), PEEKS),
        (shop(NOISE, demand="sale * (mood == 'weak')"), PEEKS),
        (shop(NOISE, processes={"told": "large[mood]"}), PEEKS),
        (shop(NOISE | {"sale": {"values": [1, "large[mood]"]}}), PEEKS),
        (shop(NOISE | {"mood": MOOD | {"lattice": None}}), "is hidden, and has no `lattice`"),
        (shop(NOISE | {"mood": MOOD | {"transition": None}}), "is hidden, and has no `transition`"),
        (shop(NOISE | {"mood": MOOD | {"hidden": False}}), "has a `lattice`, and is not hidden"),
        (shop(NOISE, repeat=1, discount=0.9), "cannot be used with `repeat`.*enough `stages`"),
        (shop(NOISE | {"more[k]": MOOD}, sets={"k": "1..9"}), "more combinations of hidden labels"),
        (priced(RISING, UNLISTED), "depends on `price.t-1.`.*Give `price` one"),
        (priced({"move": FAIR, "sale": either("price / 10")}), "depends on `move`, which is random"),
        (priced(RISING), "has the probability -0.0625, where the last price = 4.5"),
        (priced(RISING, {"price": PRICE["price"] | {"lattice": 1}}), "-0.0625, where the last price = 4.5"),
        (priced({"move": FAIR | {"probabilities": [0.5, "price[t-1] / 6"]}}), "sum to 0.91.*price = 2.5"),
        (priced({"move": {"distribution": "normal", "sd": "price[t-1]"}}), "standard deviation of -"),
        (
            priced(
                {"move": FAIR, "sky": SKY | {"transition": "both['weak' if price[t-1] > 3 else 'strong']"}},
                parameters={"both[c in market, a in market, b in market]": "0.5 if c == 'weak' else a == b"},
            ),
            "depends on the past of a process",
        ),
    ],
)
def test_refusals(spec, words):
    with pytest.raises(specc.InputError, match=f"(?s){words}") as caught:
        specc.compile(spec)
    assert len(caught.value.problems) == 1
