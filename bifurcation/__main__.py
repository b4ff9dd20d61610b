from bifurcation.cli import main

main()
