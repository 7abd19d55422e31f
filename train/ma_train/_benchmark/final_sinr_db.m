function sinr_db = final_sinr_db(data, trial, positions)
% FINAL_SINR_DB  The table's final SINR of one trial in dB, from a file that ma-antijam-gym has exported.
%
%   data = load('ptrso.mat');
%   final_sinr_db(data, 1)             % equals data.final_sinr_db(1), which is trial 0 of trials.csv
%   final_sinr_db(data, 1, positions)  % for a layout of your own in wavelengths: N x 1, or N x 2 on a plane

n_axes = double(data.n_axes);
n_users = double(data.n_users);
if nargin < 3
    positions = data.positions(trial, :, :);
end
x = reshape(positions, [], n_axes);
n_antennas = size(x, 1);

% Hardware: each antenna stands off its reported position, and hears its neighbours. The chains' gains cancel.
coupling = eye(n_antennas);
if isfield(data, 'coupling')
    x = x + reshape(data.position_errors(trial, :, :), [], n_axes);
    distances = sqrt(sum((permute(x, [1 3 2]) - permute(x, [3 1 2])) .^ 2, 3));
    leaks = exp(-2i * pi * distances) ./ (2 * max(distances, 0.1));
    coupling = coupling + data.coupling(trial) * leaks .* (1 - eye(n_antennas));
end

% The noise has power 1, and the gains hold the SNR and the jammers' powers.
n_jammers = size(data.jammer_gains, 2);
H = coupling * responses(x, data.path_directions(trial, :, :, :), data.path_gains(trial, :, :), n_users);
G = coupling * responses(x, data.jammer_directions(trial, :, :, :), data.jammer_gains(trial, :, :), n_jammers);

% SINR_k = h_k' * inv(I + G * G' + the other users' h_m * h_m') * h_k, under exact MVDR weights.
sinrs = zeros(n_users, 1);
for k = 1:n_users
    others = H(:, [1:k - 1, k + 1:n_users]);
    sinrs(k) = norm(whitened(H(:, k), [G, others])) ^ 2;
end

% Several users are scored by the one SINR that gives each of them the objective's rate.
switch data.objective
    case 'min_rate'
        sinr = min(sinrs);
    case 'sum_rate'
        sinr = expm1(mean(log1p(sinrs)));
    case 'capacity'
        sinr = expm1(sum(log1p(svd(whitened(H, G)) .^ 2)) / n_users);
end
sinr_db = 10 * log10(max(sinr, 1e-30));
end


function H = responses(x, directions, gains, n_sources)
% A column for each source: the sum over its paths of gain * exp(2i * pi * x * direction).
H = zeros(size(x, 1), n_sources);
if n_sources == 0
    return
end
gains = reshape(gains, n_sources, []);
directions = reshape(directions, n_sources, [], size(x, 2));
for source = 1:n_sources
    u = reshape(directions(source, :, :), [], size(x, 2));
    H(:, source) = exp(2i * pi * x * u.') * gains(source, :).';
end
end


function whitened_H = whitened(H, G)
% inv(F) * H, where F * F' = I + G * G'. Forming that sum would round the noise away beside strong jammers.
[~, R] = qr([G, eye(size(G, 1))]', 0);
whitened_H = R' \ H;
end
