"""`step`: learn the change from one time to the next, and roll it out.

An epidemic is close to linear in its infected: twice the cases make twice the new cases, at a rate
that depends on the controls and on who is left to infect. So the kernel is a product: a linear
kernel on *regressors*, the amounts to which changes are proportional, times a smooth kernel on
*modifiers*, which set the rates. This is a varying-coefficient model (Hastie and Tibshirani 1993,
J. R. Stat. Soc. B 55, 757).
"""
