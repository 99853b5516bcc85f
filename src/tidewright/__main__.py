from tidewright.cli import main

main()
