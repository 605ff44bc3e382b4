from sdrtool.cli import main

main()
