from . import agent_based as agent_based
from . import firms as firms
from . import life_cycle as life_cycle
from . import perturbation as perturbation
from . import reinsurance as reinsurance
