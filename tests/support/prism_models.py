"""Small models in the PRISM language, and how tests ask things of them."""

import random
from pathlib import Path

from pctlbridge.formats.reading import open_model
from pctlbridge.modelcheck.result import answer

CASES = Path(__file__).parents[1] / "languages" / "models"

# Each has a query, its value and the number of states, as PRISM gives them.
TRICKY = {
    "overlapping commands of a chain share evenly": (
        """probabilistic module m s:[0..3];
        [] s=0 -> 1/2:(s'=1) + 1/2:(s'=2); [a] s=0 -> (s'=1); [a] s=0 -> (s'=3); endmodule
        module n t:bool; [a] !t -> (t'=true); [a] !t -> true; endmodule""",
        "P=? [ F s=1 ]",
        "1/2",
        6,
    ),
    "formulas are written out before renaming, which may swap": (
        """dtmc const a=1; const b=2; formula mine = x=0; formula waits = mine & y<=a;
        module m x:[0..2]; [] waits -> 1/(a+1):(x'=max(a-1,1)) + a/(a+1):(x'=2); endmodule
        module n = m [x=y, y=x, a=b, max=min] endmodule""",
        "P=? [ F x=1 & y=0 ]",
        "1/4",
        9,
    ),
    "a renamed module is renamed again, with its actions": (
        """mdp module m x:[0..2]; [a] x=0 -> 0.2:(x'=1) + 0.8:(x'=2); endmodule
        module n = m [x=y, a=b] endmodule module o = n [y=z, b=a] endmodule""",
        "Pmin=? [ F x=1 & y=2 & z=1 ]",
        "4/125",
        15,
    ),
    "updates read the old state, and an impossible one may leave its range": (
        """dtmc global g:[0..1] init 1; module m x:[-1..1] init -1; y:[-1..1] init 1; n:int;
        [] n<3 -> n/2:(x'=y)&(y'=x)&(n'=n+1) + 1-n/2:(n'=n+1)&(g'=1-g) + 0:(x'=9); endmodule""",
        'P=? [ F "deadlock" & x=1 & g=1 ]',
        "1/2",
        6,
    ),
    "a blocked partner blocks, and its probabilities are not looked at": (
        """module m s:[0..2]; [a] true -> 1/s:(s'=2) + 1-1/s:(s'=0); [] s=0 -> (s'=1); endmodule
        module n t:[0..1]; [a] s>0 & t=0 -> 0.3:(t'=1) + 0.7:true; endmodule""",
        "Pmax=? [ F<=3 t=1 & s=2 ]",
        "81/200",
        6,
    ),
    "constants come in any order, and rewards are skipped": (
        """const int N = floor(M/2); rewards "r" [go] true : 1; // endrewards
        s>0 : s; endrewards prob p = 1-q; rate q = 2.0^-K; formula K = N-1; const M = 7;
        module m s:[0..N] init N-2; [go] s<N -> p:(s'=s+1) + q:(s'=0); endmodule
        nondeterministic""",
        "Pmax=? [ s>0 U s=N ]",
        "9/16",
        4,
    ),
    "an init block picks from a vast space": (
        """dtmc module m x:[0..1000]; y:[0..1000]; z:[0..1000]; b:bool;
        [] !b & x>0 -> 1/x:(b'=true) + 1-1/x:(x'=0); endmodule
        init (x=4 & y=x*x & z=y+1 & !b) | (x=5 & y=0 & z=999 & !b) endinit""",
        'filter(min, P=? [ F b ], "init")',
        "1/5",
        6,
    ),
    "a system interleaves, hides and renames": (
        """dtmc module m x:[0..1]; [a] x=0 -> (x'=1); endmodule
        module n y:[0..2]; [a] y=0 -> (y'=1); [b] y=0 -> (y'=2); endmodule
        module o z:[0..2]; [c] z=0 -> 1/4:(z'=1) + 3/4:(z'=2); [b] z=1 -> (z'=2); endmodule
        system (m ||| n/{b}) |[a]| o{c<-a} endsystem""",
        "P=? [ F x=1 & z=1 ]",
        "1/6",
        8,
    ),
    "a system refers to another, and a listed action needs both sides": (
        """dtmc module m x:[0..2]; [a] x=0 -> (x'=1); [b] x=0 -> (x'=2);
        [c] x=0 -> (x'=2); endmodule
        module n y:[0..1]; [a] y=0 -> (y'=1); endmodule module o = n [y=z] endmodule
        system m |[a,b]| "pair" endsystem system "pair" n || o endsystem""",
        "P=? [ F y=1 & z=1 ]",
        "1/2",
        3,
    ),
    "a state takes more than one word": (
        """dtmc const B=1000000000; module m x:[-B..B] init -B; y:[-B..B] init B;
        z:[0..B]; k:[0..3];
        [] k<3 -> 0.5:(x'=y)&(y'=x)&(z'=z+7)&(k'=k+1) + 0.5:(z'=mod(x,9))&(k'=k+1); endmodule""",
        "P=? [ F k=3 & x=B & z=15 ]",
        "1/8",
        12,
    ),
}


def opened(folder, text, properties=None, constants=None, name="m.prism"):
    (folder / name).write_text(text)
    if properties is not None:
        (folder / "m.props").write_text(properties)
    return open_model(folder / name, constants, properties and folder / "m.props")


def answered(folder, text, property, constants=None, name="m.prism"):
    model = opened(folder, text, property, constants, name)
    return answer(model, model.properties[-1])


def random_expression(chance, kind, depth):
    """Over x, y and b. Brackets are mostly left out, so that precedence decides."""

    def part(kind):
        return random_expression(chance, kind, depth - chance.randint(1, 2))

    forms = {
        "bool": "B & B;B | B;!(B);(B => B => B);(B <=> B);I < D;!I = I;I != I;D >= D;I <= I;I > I;"
        "D = I;((B) ? (B) : (B));(B) = (B) & B",
        "int": "I + I;I - I;I * I;-I;(I);min(I, I);max(I, I, I);mod(I, 3);mod(I, y + 4);"
        "floor(D);ceil(D);round(D);floor((I) / 2);((B) ? I : (B) ? I : I);pow(I, 2);(-x^2)",
        "double": "I;D + D;D * D;D - D;D / 4;(D) / (y + 3);max(D, I);((B) ? D : I);2.0^-y",
    }
    leaves = {"bool": "b;true;x>0;y=1", "int": "x;y;x;y;1;2;3", "double": "0.5;x;1.25;y"}
    form = chance.choice((forms if depth > 0 else leaves)[kind].split(";"))
    kinds = {"B": "bool", "I": "int", "D": "double"}
    return "".join(part(kinds[letter]) if letter in kinds else letter for letter in form)


def random_program(seed):
    """Three modules that share some actions, in the part of the language that all tools share."""
    chance = random.Random(seed)
    names = ["x", "y", "z"]

    def update(own):
        other = chance.choice(names)
        values = [f"mod({own}+{other}+1,4)", f"min({own}+1,3)", f"max({own}-1,0)", other, "3"]
        return f"({own}'={chance.choice(values)})"

    def command(own):
        guard = f"{chance.choice(names)}{chance.choice(['<=', '!=', '>='])}{chance.randint(0, 2)}"
        share = chance.choice(["1/3", "0.25", f"({chance.choice(names)}+1)/5", f"{own}/3"])
        action = chance.choice(["", "", "a", "b"])
        return f"[{action}] {own}<3 & {guard} -> {share}:{update(own)} + 1-{share}:{update(own)};"

    modules = [
        f"module m{own} {own}:[0..3];\n" + "\n".join(command(own) for _ in range(4)) + "\nendmodule"
        for own in names
    ]
    return "\n".join([["dtmc", "mdp"][seed % 2], *modules, 'label "goal" = x=3 & y<3;'])
