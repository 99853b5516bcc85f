from tidewright.standin.cli import main

main()
