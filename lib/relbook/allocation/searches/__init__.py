"""Heuristic searches, which find a good design but prove nothing. Start reading at `repeated`.

repeated        runs a search several times, and compares the results
objective       the compiled objective, the starting designs and the record of progress, which all searches share
bat_published   Talafuse's bat algorithm, and its particle swarm and harmony search
bat             our own version of the bat
baselines       pymoo's particle swarm and genetic algorithm
tuning          a factorial experiment on the published bat's settings
"""
