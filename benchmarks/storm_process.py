"""One question to Storm as a whole process, which loads nothing of ours.

python storm_process.py sound|exact FILE CONSTANTS PROPERTY
"""

import json
import sys
from fractions import Fraction

import stormpy

mode, path, constants, text = sys.argv[1:]
stormpy.developer.set_log_level(stormpy.developer.LogLevel.OFF)
program = stormpy.parse_prism_program(path, prism_compatibility=True)
properties = [stormpy.parse_property(text, program)]
if constants:
    program, properties = stormpy.instantiate_constants(program, constants, properties)
# Knowing the property, Storm leaves out the states beyond the goal.
options = stormpy.BuilderOptions([properties[0].get_raw_formula()])
model = stormpy.build_model[stormpy.Rational if mode == "exact" else float](
    program, options=options
)
environment = {} if mode == "exact" else {"environment": stormpy.environments.sound()}
result = stormpy.model_checking(model, properties[0], only_initial_states=True, **environment)
value = Fraction(str(result.get_value_vector()[model.initial_states[0]]))
print(json.dumps({"value": float(value)}))
