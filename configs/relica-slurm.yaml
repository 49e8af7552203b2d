# Decompositions and bootstraps as Slurm job arrays. `eegica run` waits for each step.
#   eegica run configs/relica-slurm.yaml --input /path/to/dataset
# Add `--on local` to try it without a cluster.
input: ../dataset
steps:
  - ica: &cluster
      on: slurm
      max-time: 30min    # of one task
      memory: 4G
      # partition: short
      # account: my-lab
  - relica run:
      <<: *cluster
      bootstraps: 50     # ten to a task
  - relica plot: {}
