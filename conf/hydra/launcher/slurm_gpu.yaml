# One GPU job for each task. Because it asks for GPUs, `device=auto` becomes `device=gpu`: a job
# that finds none fails, and never runs on a CPU unnoticed.
defaults:
  - submitit_slurm

partition: gpu  # the partition to submit to
gpus_per_node: 1  # GPUs for each task; null for none
cpus_per_task: 4  # cores for each task
mem_gb: 16  # memory for each task, in GB
timeout_min: 240  # each task's time limit, in minutes
array_parallelism: 16  # the most tasks that run at once

# A task that is requeued goes on from its last checkpoint.
signal_delay_s: 120  # seconds before that limit at which a task requeues itself
max_num_timeout: 10  # the most times that it does so
additional_parameters:
  requeue: true  # requeue after preemption or a node's failure too
