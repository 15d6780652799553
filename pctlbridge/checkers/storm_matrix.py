"""The very matrix that Storm builds from our listing of a small model, as text in its DRN format.

Storm takes about 9 ms to build even the smallest program, and a twentieth of that to read DRN. A
report's script gives it the program, and must meet the same fault, which may hang on the last bit
of a number. So states have the order of Storm's search, and numbers its builder's rounding.
"""

from fractions import Fraction

from pctlbridge.formats.naming import NamedModel
from pctlbridge.formats.prism_writer import MOST_LISTED_CHOICES


def has_matrix_text(model: NamedModel) -> bool:
    """Whether `matrix_text` stands for the model's program.

    DRN cannot declare what is empty, and Storm rounds a number of over 31 bits in another way.
    """
    mdp, structures = model.mdp, model.rewards.values()
    numbers = (*mdp.probabilities, *(number for each in structures for number in each.numbers))
    return (
        mdp.choices <= MOST_LISTED_CHOICES
        and model.initial == (0,)
        and all(max(each.as_integer_ratio()) < 2**31 for each in numbers)
        and all(each.truth[mdp.label_of].any() for each in model.propositions)
        and all(each.has_state_rewards or each.has_choice_rewards for each in structures)
    )


def matrix_text(model: NamedModel, exact: bool) -> str:
    """With fractions if `exact`, and else with doubles."""
    mdp, structures = model.mdp, model.rewards.values()

    def number(value: Fraction) -> Fraction | float:
        return value if exact else float(value)

    def listed(rewards: list[Fraction]) -> str:
        return f" [{', '.join(str(number(each)) for each in rewards)}]" if rewards else ""

    order, number_of, lines = [0], {0: 0}, []
    for index, state in enumerate(order):
        names = [each.name for each in model.propositions if each.truth[mdp.label_of[state]]]
        earned = listed([each.numbers[each.state_reward_of[state]] for each in structures])
        lines.append(" ".join([f"state {index}{earned}", *["init"] * (not index), *names]))
        for position, choice in enumerate(mdp.choices_of(state)):
            row: dict[int, Fraction | float] = {}
            for target, chance in filter(lambda branch: branch[1], mdp.branches_of(choice)):
                if (column := number_of.setdefault(target, len(order))) == len(order):
                    order.append(target)
                row[column] = row.get(column, 0) + number(chance)
            earned = listed([each.numbers[each.choice_reward_of[choice]] for each in structures])
            lines.append(f"\taction {position}{earned}")
            lines += [f"\t\t{column} : {row[column]}" for column in sorted(row)]
    head = [
        f"@type: {'DTMC' if model.is_chain else 'MDP'}",
        *("@parameters", "", "@reward_models", " ".join(model.rewards)),
        *("@nr_states", str(len(order)), "@nr_choices", str(mdp.choices), "@model"),
    ]
    return "\n".join((*head, *lines, ""))
