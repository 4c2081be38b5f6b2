# What each job of `--scheduler slurm` asks for. Copy to ~/.config/dask/jobqueue.yaml and fit it to your site.
jobqueue:
  slurm:
    cores: 8          # gazeconv starts one worker for each
    memory: 16GiB     # for the whole job
    walltime: "02:00:00"
    # queue: normal
    # account: my-lab
    # interface: ib0  # the network on which compute nodes reach the driver
