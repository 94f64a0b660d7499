# One case for an installed bLSmodelR, called by bls_speed.py.
# Prints: CPU seconds for the trajectories alone (a run less its repeat from the cache), C/Q, its standard error.
suppressMessages(library(bLSmodelR))
given <- as.numeric(commandArgs(trailingOnly = TRUE))
names(given) <- c("n", "ustar", "L", "z0", "su", "sv", "fetch", "half_x", "half_y", "x", "half_path")
with(as.list(given), {
  sensor <- if (half_path > 0) list(x = x, y = c(-half_path, half_path), z = 1, d = 1) else list(x = x, y = 0, z = 1)
  source <- data.frame("source", c(-1, 1, 1, -1) * half_x, c(-1, -1, 1, 1) * half_y, 1)
  folder <- tempfile()
  dir.create(folder)
  cpu <- function(work) sum(system.time(capture.output(work))[1:2])
  input <- genInputList(
    genSensors(sensor = sensor), genSources(source),
    genInterval(Ustar = ustar, L = L, Zo = z0, sUu = su, sVu = sv, z_sWu = 1e-9, WD = 270, N0 = n, MaxFetch = fetch)
  )
  cold <- cpu(result <- runbLS(input, folder, ncores = 1))
  warm <- cpu(runbLS(input, folder, ncores = 1))
  cat(cold - warm, result$CE, result$CE_se, "\n")
})
