"""How often the swarm finds a known global minimum, with the default effort and with more."""

from olefin.solvers.swarm import minimize
from tests.solvers.test_swarm import MINIMA, square

if __name__ == "__main__":
    for function, half, least in MINIMA:
        for particles, iterations in ((15, 21), (40, 120)):
            runs = [
                minimize(function, square(half), particles=particles, iterations=iterations, seed=k)
                for k in range(20)
            ]
            # The second best minimum of each is at least 0.8 higher.
            hits = sum(run.objective < least + 0.5 for run in runs)
            print(f"{function.__name__}, {particles} particles, {iterations} iterations: {hits} of 20 seeds")
