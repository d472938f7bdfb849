import sys

from benchmarks.campaign.runner import main

sys.exit(main())
