from .bridge import BridgeResult as BridgeResult
from .bridge import run_bridge as run_bridge
from .comparison import SchemeResult as SchemeResult
from .comparison import compare_scheme as compare_scheme
from .experiments import ExperimentsResult as ExperimentsResult
from .experiments import run_experiments as run_experiments
from .panel import simulate_panel as simulate_panel
from .panel import to_panel as to_panel
