# One Slurm job for each run of a sweep. Change a key as in hydra.launcher.partition=NAME.
defaults: [submitit_slurm, _self_]
name: crashnet
timeout_min: 60
max_num_timeout: 10  # So often a job that is out of time is requeued, and resumes.
cpus_per_task: 2
mem_gb: 8
nodes: ${trainer.num_nodes}
