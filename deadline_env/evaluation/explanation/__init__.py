"""Where an agent loses against the optimum.

Over one packet's life the Bellman equation telescopes:

    V(on arrival) = earned - prices paid + Σ over slots (V - Q) + V(at the end) - luck

The LP's value is Σ rate × V(on arrival) + Σ price × budget + Σ limit price × peak, with a like term for each target.
Sum the equation over all packets and subtract the agent's value, and the causes remain.
"""
