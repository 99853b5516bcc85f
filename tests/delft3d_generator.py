"""Seeded small Delft3D decks, which delft3d_trials.py runs.

A deck is a channel with a random bed, forcing, processes and structures, with keywords from the
`samples` of keywords.csv, saved as people save files, and sometimes with a slip of the hand.
"""

import re

import numpy as np
from delft3d_channel import Channel, boundary_table, named
from inlet import lines

from tidewright.solvers.delft3d.mdf import KEYWORDS

NX, NY, DX = 12, 4, 250
PERIOD, MINUTES = 360, 720


class Maker:
    """`causes` has a pattern for each refusal that the deck deserves although Delft3D runs it."""

    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.deck = Channel(NX, NY, DX, MINUTES).change(Dt=self.pick(1, 1, 2, 2, 2, 4))
        self.causes, self.carried, self.layers, self.start = [], [], 1, 0
        self.restart = None
        for step in (self.period, self.bed, self.friction, self.processes, self.forcing):
            step()
        for step in (self.structures, self.initial_state, self.output, self.keywords):
            step()
        if self.chance(0.3):
            self.slip()
        self.habits()

    def chance(self, share):
        return self.random.random() < share

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def cell(self):
        return self.random.integers(3, NX), self.random.integers(2, NY + 2)

    def period(self):
        self.start = start = self.pick(0, 0, 1440)
        stop = start + MINUTES
        self.deck.change(Tstart=start, Tstop=stop, Flhis=f"{start} 10 {stop}")
        self.deck.change(Flmap=f"{start} 120 {stop}", Tlfsmo=self.pick(0, 60, 120, None))
        self.deck.change(Itdate=self.pick("#2020-01-01#", "#2020/01/01#", "#2020-1-1#"))
        if self.chance(0.2):
            self.layers = self.pick(2, 4)
            self.deck.layered(self.layers)

    def bed(self):
        depth = 22 + self.pick(0, 1, 3) * self.random.uniform(-1, 1, (NY + 2, NX + 2))
        if self.chance(0.25):
            depth[NY:] = self.pick(-0.2, 0.3, 3)  # a bank along the north side, which may dry
        cells = self.pick("#DP#", "#MAX#", "#MEAN#", "#MIN#", None)
        faces = self.pick(
            "#MIN#", "#MOR#", "#UPW#", "#MEAN_DPS#", *["#MEAN#", None] * (cells != "#DP#")
        )
        self.deck.change({"c.dep": self.deck.field(depth.round(2))}, Dpsopt=cells, Dpuopt=faces)
        if self.chance(0.1):
            self.deck.change(Fildep=None, Depuni=21)
        if self.chance(0.25):
            self.deck.change({"c.dry": "4 5 5 5\n"}, Fildry="#c.dry#")
        if self.chance(0.25):
            self.deck.change({"c.thd": f"10 5 10 5 {self.pick('U', 'V')}\n"}, Filtd="#c.thd#")

    def friction(self):
        laws = [("#M#", 0.028), ("#C#", 55), ("#W#", 0.2), (None, None)]
        law, value = self.pick(*laws, *[("#Z#", 0.005)] * (self.layers > 1))
        self.deck.change(Roumet=law, Ccofu=value, Ccofv=value)
        if value and self.chance(0.25):
            fields = value * self.random.uniform(0.8, 1.2, (2, NY + 2, NX + 2))
            self.deck.change({"c.rgh": "".join(map(self.deck.field, fields))}, Filrgh="#c.rgh#")
        if self.chance(0.1):
            files = {"veg.trd": "1 53 0.04\n", "veg.trv": self.pick("", "2 2 5 13 1 1.0\n")}
            self.deck.change(
                files, Trtrou="#Y#", Trtdef="#veg.trd#", Trtu="#veg.trv#", Trtv="#veg.trv#"
            )

    def processes(self):
        deck, letters = self.deck, ""
        if self.chance(0.12):
            deck.carrying(["Salinity"], 30).change(S0=30, Dicouv=10)
            letters, self.carried = "S", ["Salinity"]
        elif self.chance(0.15):
            kind, thickness = self.pick("sand", "bedload"), self.pick(5, "#sand/layer.sdb#")
            deck.with_sediment(kind, thickness, factor=1, start=120)
            deck.change({"sand/layer.sdb": deck.field(5)})
            self.carried = ["Sediment sand"] * (kind == "sand")
        elif self.chance(0.1):
            deck.carrying(["Temperature"], 12).change(T0=12, Dicouv=10)
            letters, self.carried = "T", ["Temperature"]
        if self.chance(0.08):
            letters += "I"
        if self.chance(0.12):
            deck.change({"c.wnd": "0 8 270\n6000 8 250\n"}, Wnsvwp="#N#", Filwnd="#c.wnd#")
            letters += "W"
        deck.change(Sub1=f"#{letters:<4}#")

    def forcing(self):
        deck, kind = self.deck, self.pick("H", "H", "A", "T", "T")
        west = self.pick("Z", "Z", "Z", "C", "Q", "T", "R")
        mean = self.mean = self.pick(0, 0, 1.5) * (west != "R")
        sizes = {"Z": 0.56, "C": 1.5, "Q": 3000, "T": 12000, "R": 1.8}[west], 0.44
        means, profile = (mean * (west == "Z"), mean), "Uniform" * (west != "Z")
        after = (f"{profile} w w", "e e") if kind == "A" else (profile, "")
        deck.change({"c.bnd": deck.boundaries(f"{west} {kind}", f"Z {kind}", after)}, Zeta0=mean)
        if self.chance(0.15):
            weak = f" {NY + 1} {self.pick(20, 500)}"
            deck.files["c.bnd"] = deck.files["c.bnd"].replace(f" {NY + 1} 0", weak)
        if kind == "H":
            amplitudes = lines(2 * list(zip(means, sizes, strict=True)))
            deck.change({"c.bch": f"0 {360 * 60 / PERIOD}\n\n{amplitudes}\n" + "90\n" * 4})
            return
        if kind == "A":
            sets = zip("we", means, sizes, strict=True)
            text = "".join(f"{end}\nA0 {a}\nS4 {b} 90\nM2 {b / 100} 20\n" for end, a, b in sets)
            deck.change({"c.bca": text}, Filana="#c.bca#")
        else:
            minutes = self.start + np.arange(0, MINUTES + 1, 20)
            wave = np.sin(2 * np.pi * minutes / PERIOD)
            ends = zip(("west", "east"), (west, "Z"), means, sizes, strict=True)
            text = "".join(boundary_table(n, q, minutes, a + b * wave) for n, q, a, b in ends)
            deck.change({"c.bct": text}, FilbcT="#c.bct#")
        deck.change({"c.bch": None}, FilbcH=None)

    def structures(self):
        if self.chance(0.25):
            self.deck.with_discharge(*self.cell(), self.pick(0.001, 50), self.carried)
            self.causes.append("discharge, where Delft3D erases")
        if self.chance(0.3):
            m, n = self.cell()
            key, numbers = self.pick(
                *[("Filppl", f"1 {self.layers} 0.2")] * 3,
                ("Fil2dw", "1 15 0"),
                ("Fillwl", "1 15 0"),
                ("Filgat", "1 1"),
                ("Filrgs", "1 1 0.1"),
                ("Filbrg", "0.2"),
            )
            extra = self.pick("", "", f"V 4 1 5 1 {numbers}\n", f"U 30 2 30 3 {numbers}\n")
            self.deck.change({"c.str": f"U {m} {n} {m} {n} {numbers}\n{extra}"}, **{key: "#c.str#"})
            self.causes += ["on a face, where Delft3D takes no", "with a plate of the template"]

    def initial_state(self):
        if self.chance(0.15):
            fields = [self.mean, *[0] * (2 * self.layers)]
            fields += [
                30 * (name == "Salinity") for name in self.carried for _ in range(self.layers)
            ]
            self.deck.change(
                {"c.ini": "".join(map(self.deck.field, fields))}, Filic="#c.ini#", Zeta0=None
            )

        elif self.chance(0.15):
            self.restart = self.pick("tri-rst", "trim")
            self.deck.change(Flrst=MINUTES)
        elif self.chance(0.1):
            self.deck.change(Zeta0=self.mean + 0.5)

    def output(self):
        start, stop = self.start, self.start + MINUTES
        if self.chance(0.4):
            spans = [
                (start + 400, 1440, stop),
                (0, 0, 0),
                (0, 70, 9000),
                (stop, 5, stop),
                (0, 60, 0),
            ]
            self.deck.change(Flmap=" ".join(map(str, self.pick(*spans))))
        if self.chance(0.3):
            self.deck.change(Flhis=self.pick("0 5 9000", f"{start + 60} 10 {stop}", f"0 20 {stop}"))
        if self.chance(0.3):
            self.deck.change(FlNcdf=None)
        if self.chance(0.15):
            name = self.pick("fourier.fou", "c.fou")
            self.deck.change({name: f"wl {stop - PERIOD} {stop} 1 1 0\n"}, Filfou=f"#{name}#")

    def keywords(self):
        choices = [line for line in KEYWORDS.lines if line.more["samples"]]
        for n in self.random.choice(len(choices), 8, replace=False):
            line = choices[n]
            if line.keyword not in ("FlNcdf", "Wnsvwp") or self.chance(0.5):
                self.deck.mdf[line.keyword] = self.pick(*line.more["samples"].split("|"))
        if self.chance(0.1):
            self.deck.change(Colour="#blue#")

    def slip(self):
        """A mistake, which may or may not stop the solver."""
        deck = self.deck
        key = self.pick(
            *(key for key, value in deck.mdf.items() if value is not None and key != "Ident")
        )
        name = self.pick(*(name for name, text in deck.files.items() if text and name[:2] == "c."))
        text = deck.files[name]
        changes = self.pick(
            {"files": {name: None}},
            {"files": {name: "".join(text.splitlines(keepends=True)[:-1])}},
            {"files": {name: text.lower()}},
            {"files": {"c.grd": deck.grid(north=-1)}},
            {"files": {"c.obs": named("mid", "6 3") + named("far", "40 3")}},
            {"files": {"c.crs": named("x", "5 2 6 3")}},
            {key: ""},
            {key: None},
            {key: str(deck.mdf[key]).strip("#")},
            {"Tstop": self.start + MINUTES + 60},
            {"Dt": 0.7},
            {"Flmap": "0 2.5 9000"},
            {"Dpsopt": "#DP#", "Dpuopt": None},
            {"Dpsopt": None, "Dryflp": "#YES#"},
            {"Sub2": "#  W#"},
            {"Sub1": "#S   #"},
            {"Restid": "#earlier#"},
            {"Irov": 1},
            {"Tlfsmo": 900},
            {"Tzone": 13},
            {"Thick": 50},
            {"DryRun": "#Y#"},
        )
        deck.change(**changes)
        self.causes += ["dry run", "needs # marks", "name a depth file"]
        # Without these the deck may run, but there is no tide or no grid to make a study of.
        self.causes += ["name a grid file", "The current is", "does not know the constituents"]

    def habits(self):
        """Ways of saving a deck that leave its meaning alone."""
        deck, files = self.deck, self.deck.files
        if self.chance(0.2) and files.get("c.dep"):
            files["c.dep"] = files["c.dep"].replace("\n", self.pick(" NaN NaN\n", " 0\n", "\n\n"))
        for name in ("c.obs", "c.crs", "c.bnd", "c.enc", "c.dry", "c.thd", "c.src", "c.str"):
            if files.get(name) and self.chance(0.12):
                before, after = self.pick(("* mine\n", ""), ("", "\n"), ("", "* old\n"))
                files[name] = before + files[name] + after
        if self.chance(0.1) and files.get("c.obs"):
            files["c.obs"] += self.pick("\n", "") + named(self.pick("mid", "spare"), "8 4")
        if self.chance(0.2):
            key = self.pick(*(k for k, v in deck.mdf.items() if k[:3] == "Fil" and v and "#" in v))
            old = deck.mdf[key].strip("#")
            new = self.pick(f"input/{old}", f"{old}.bak", f"TMP_{key}.txt", f"my {old}")
            files[new], deck.mdf[key] = files.pop(old, None), f"#{new}#"
        text = deck.mdf_text()
        if self.chance(0.25):
            key = self.pick(
                *(key for key, value in list(deck.mdf.items())[1:] if value is not None)
            )
            start = self.pick(f"{key:<6}= ", f"{key:<10}= ", f"{key.lower():<7}= ", f"{key}=")
            text = re.sub(rf"(?m)^{key} *= ", start, text)
            self.causes.append("may skip or misread this line")
        files["c.mdf"] = text
        if self.chance(0.2):
            deck.files = {name: text and text.replace("\n", "\r\n") for name, text in files.items()}
