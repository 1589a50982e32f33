"""Print docs/parameters.md from the declarations: python scripts/parameter_table.py > docs/parameters.md"""

import json

from sanes_ros.params.scenario import declared

print("""# Parameters

Generated from the declarations by `scripts/parameter_table.py`.
[Interfaces](interfaces.md#parameter-files) describes the files.
A **live** parameter can be set on the `base` or `safety_filter` node while the robot drives.
Names under `sim.` matter only in simulation.""")
for plant, title in (("mobile", "A mobile base"), ("point", "The paper's point")):
    print(f"\n## {title} (`plant: {plant}`)\n\n| name | default | unit | allowed | meaning |\n|---|---|---|---|---|")
    for name, d in list(declared(plant).items())[1:]:
        default = f"{d.default:g}" if isinstance(d.default, float) else json.dumps(d.default)
        print(f"| `{name}` | `{default}` | {d.unit} | {d.allowed} | {d.meaning}{'; **live**' * d.live} |")
